#include <ensheat/base/lane_math.h>
#include <ensheat/formula/calculus.h>
#include <ensheat/laws/data_rules.h>
#include <ensheat/simulation/moving_source_watch.h>
#include <ensheat/space/adaptive_quadrature.h>

#include <fmt/format.h>

namespace ensheat
{
  namespace
  {
    /// The L1 distance of a shape in the middle of a step from the mean of those at its ends, each
    /// scaled to a size of one. It is 2 if they do not overlap at all.
    double leap(const Expression &formula, const ElementQuadrature &quadrature,
                const Communicator &ranks, const double from, const double to)
    {
      Evaluator evaluator(formula);
      std::array<std::vector<double>, 3> heat;
      std::array<double, 3> sizes = {};
      for (unsigned int k = 0; k < 3; ++k)
      {
        heat[k].resize(quadrature.weights.size());
        evaluator.bind(from + (1e-6 + k * (0.5 - 1e-6)) * (to - from), nullptr);
        evaluator.evaluate(heat[k].size(), quadrature.batch(0), heat[k].data());
        for (std::size_t q = 0; q < heat[k].size(); ++q)
          sizes[k] += std::abs(heat[k][q] *= quadrature.weights[q]);
      }
      ranks.sum(sizes.data(), sizes.size());
      // A shape that only comes or goes does not leap.
      if (!(std::min(sizes[0], sizes[2]) > 1e-3 * sizes[1] && sizes[1] > 0))
        return 0;
      double distance = 0;
      for (std::size_t q = 0; q < heat[0].size(); ++q)
        distance +=
            std::abs(heat[1][q] / sizes[1] - (heat[0][q] / sizes[0] + heat[2][q] / sizes[2]) / 2);
      return ranks.sum(distance);
    }
    /// The cells of a material or the faces of a boundary condition, in one list for each shape.
    std::vector<ElementList> elements_of(const Run &run, const bool is_material,
                                         const unsigned int index)
    {
      std::vector<ElementList> lists;
      const auto add = [&](const ElementList &more)
      {
        auto list = std::find_if(lists.begin(), lists.end(),
                                 [&](const ElementList &other)
                                 { return other.element->shape == more.element->shape; });
        if (list == lists.end())
          lists.push_back(more);
        else
          list->nodes.insert(list->nodes.end(), more.nodes.begin(), more.nodes.end());
      };
      for (const CellGroup &cells : run.space.groups)
        if (is_material && cells.material == index)
          add(cells);
      for (unsigned int p = 0; p < run.space.patches.size(); ++p)
        if (!is_material && run.simulation.assignment.patch_conditions[p] == index)
          add(run.space.patches[p]);
      return lists;
    }
  } // namespace

  MovingSourceWatch::MovingSourceWatch(const Case &input, const Members &members)
  {
    // A study shows what is resolved by itself.
    if (input.study)
      return;
    for (unsigned int m = 0; m < input.materials.size(); ++m)
      add_shapes(input.materials[m].heat_source, members, true, m);
    for (unsigned int b = 0; b < input.boundaries.size(); ++b)
      for (const DataRule &rule : boundary_rules(input.boundaries[b]))
        if (!input.boundaries[b].temperature)
          add_shapes(*rule.datum, members, false, b);
  }

  void MovingSourceWatch::add_shapes(const Datum &datum, const Members &members,
                                     const bool is_source, const unsigned int index)
  {
    constexpr std::size_t most_runs = 3;
    for (const Expression &part : parts_of(datum.formula, on_time, on_temperature))
      if (separate(part, on_space | on_member).remainder.depends_on(on_space))
      {
        std::vector<std::size_t> runs = representative_runs(members, part);
        runs.erase(runs.begin(), runs.end() - std::min(runs.size(), most_runs));
        for (const std::size_t run : runs)
          shapes.push_back(
              {&datum, substitute_parameters(part, members.parameters_of(run)), is_source, index});
      }
  }

  void MovingSourceWatch::step_taken(const Run &run)
  {
    const Discretization &space = run.space;
    const Communicator &mesh_ranks = run.ranks.mesh;
    const std::size_t n = run.state.n_steps;
    const double from = start_of_step, to = run.current().time;
    // A look costs several steps' worth of the source, so they grow rarer.
    const std::size_t interval = std::min<std::size_t>(1 + n / 4, 50);
    if (shapes.empty() || n < last_look + interval)
      return;
    last_look = n;

    for (Shape &shape : shapes)
    {
      for (const ElementList &list : elements_of(run, shape.is_source, shape.index))
      {
        const ElementQuadrature usual(
            space, list, shape.is_source ? space.cell_rule_degree() : space.face_rule_degree(),
            ElementQuadrature::with_positions);
        const auto outcome =
            AdaptiveQuadrature(space, list, usual, mesh_ranks)
                .refine(substitute(shape.formula, Variable::t, to - 1e-6 * (to - from)),
                        {1e-3, 0, 1e-2, 1e6, infinity});
        const double heat = outcome.size * interval * (to - from);
        if (!(heat > 0))
          continue;
        shape.heat += heat;
        shape.error_in_space += heat * outcome.error_of_usual_rule;
        shape.error_in_time += heat * leap(shape.formula, usual, mesh_ranks, from, to);
      }
    }
  }

  void MovingSourceWatch::finish(const Run &run, RunRecord & /*record*/)
  {
    // A Gaussian leaps this far when it moves one and a half radii in a step.
    constexpr double notable_error = 0.03, notable_leap = 0.5;
    for (const Shape &shape : shapes)
    {
      const Datum &datum = *shape.datum;
      if (shape.error_in_space > notable_error * shape.heat)
        run.warn(Warning{datum.where, "source finer than the mesh",
                         datum.key + " moves, and the mesh does not resolve it, so its heat is "
                                     "wrong by several percent or "
                                     "more. Refine the mesh along its way, or make it a Laser, "
                                     "which is exact on any mesh."});
      else if (shape.error_in_time > notable_leap * shape.heat)
        run.warn(Warning{datum.where, "source faster than the steps",
                         datum.key + " moves further in a step than it is wide, so the steps do "
                                     "not resolve it and it heats "
                                     "in spots. Shorten the steps, or make it a Laser, which is "
                                     "integrated along its way."});
    }
  }
} // namespace ensheat
