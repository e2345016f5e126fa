#include <ensheat/laws/boundary_law.h>
#include <ensheat/model/mesh_bounds.h>
#include <ensheat/scheme/time_error.h>
#include <ensheat/stage/level_sums.h>

#include <cmath>

namespace ensheat
{
  namespace
  {
    bool rises_somewhere(const Expression &inflow, const Case &input, const Members &members,
                         const double reference)
    {
      if (!inflow.depends_on(on_temperature))
        return false;
      // Temperatures at distances from 1e-3 to 1e4, to either side.
      constexpr int n_samples = 200;
      const std::vector<Coordinates> points = sample_points(
          box_around(*input.mesh.meshes.front()), inflow.depends_on(on_space | on_time) ? 8 : 1);
      for (const std::size_t run : representative_runs(members, inflow))
        for (std::size_t p = 0; p < points.size(); ++p)
        {
          double last = infinity;
          for (int k = -n_samples; k <= n_samples; ++k)
          {
            const double T =
                reference + std::copysign(1e-3 * std::pow(1e7, std::abs(k) / double(n_samples)), k);
            const double value =
                inflow.value({T, points[p], input.time.end * (p + 0.5) / points.size(),
                              members.parameters_of(run)});
            if (T < lowest_temperature(input.unit) || !std::isfinite(value))
              continue;
            if (value > last + 1e-9 * std::abs(value))
              return true;
            last = value;
          }
        }

      return false;
    }
  } // namespace

  bool errors_can_grow(const Case &input, const Members &members,
                       const double reference_temperature)
  {
    // Samples could miss a small source.
    for (const Material &material : input.materials)
      if (const Expression &source = material.heat_source.formula;
          source.depends_on(on_temperature) &&
          (source.depends_on(on_space) ||
           rises_somewhere(source, input, members, reference_temperature)))
        return true;
    for (const BoundaryCondition &condition : input.boundaries)
      if (rises_somewhere(BoundaryLaw(condition, input.unit).inflow, input, members,
                          reference_temperature))
        return true;
    for (const Laser &laser : input.lasers)
      if (laser.local_absorptivity &&
          rises_somewhere(laser.local_absorptivity->formula, input, members, reference_temperature))
        return true;
    return false;
  }

  void TimeError::allocate(const StageContext &context)
  {
    for (std::vector<LaneVector> &level : fields)
      while (level.size() < context.blocks.size() &&
             context.blocks.first_run(level.size()) < n_runs)
        level.emplace_back(context.system.layout().n_nodes, Lanes(0.));
  }

  double TimeError::estimate(const StageContext &context) const
  {
    double largest = 0;
    for (std::size_t b = 0; b < fields[0].size(); ++b)
      largest = std::max(
          largest, largest_of(largest_size(context, {fields[0][b], 1.}), context.blocks.active(b)));
    largest = context.ranks.members.max(largest);
    if (n_runs >= context.blocks.members.n_runs || !(sum_of_all > 0))
      return largest;
    // So far they have had only the errors of rounding, which say nothing of the others'.
    if (most_of_followed < 1e-8 * most_of_all)
      return std::max(largest, most_of_all);
    // A member that is heated earlier has a far larger sum, but most of that has decayed.
    const double bound = most_of_followed > 0 ? 2 * most_of_all / most_of_followed : infinity;
    return largest * std::max(std::min(sum_of_all / sum_of_followed, bound), 1.);
  }

  void TimeError::save(StateWriter &writer) const
  {
    writer.file.add("time error", n_runs, sum_of_all, sum_of_followed, peak, peak_time);
    writer.file.add("largest step errors", most_of_all, most_of_followed);
    for (std::size_t age = 0; age < fields.size(); ++age)
      writer.add_field(
          "time error " + std::to_string(age),
          [this, age](const std::size_t b, const std::size_t i) -> const Lanes &
          { return fields[age][b][i]; },
          n_runs);
  }

  void TimeError::restore(StateReader &reader, const StageContext &context)
  {
    if (!reader.file.has("time error"))
      return;
    reader.file.get("time error", n_runs, sum_of_all, sum_of_followed, peak, peak_time);
    if (reader.file.has("largest step errors"))
      reader.file.get("largest step errors", most_of_all, most_of_followed);
    allocate(context);
    for (std::size_t age = 0; age < fields.size(); ++age)
      reader.read_field(
          "time error " + std::to_string(age),
          [&](const std::size_t b, const std::size_t i) -> Lanes & { return fields[age][b][i]; },
          n_runs);
  }
} // namespace ensheat
