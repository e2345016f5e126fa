#include <ensheat/base/bounds.h>
#include <ensheat/base/threads.h>
#include <ensheat/formula/calculus.h>
#include <ensheat/formula/switches.h>
#include <ensheat/model/mesh_bounds.h>
#include <ensheat/space/assembly.h>
#include <ensheat/space/sparsity.h>
#include <ensheat/terms/conduction.h>
#include <ensheat/terms/fault_search.h>

#include <fmt/format.h>

#include <numeric>

namespace ensheat
{
  namespace
  {
    /// With fewer batches for each thread, starting the threads costs more than they save.
    constexpr std::size_t fewest_batches_per_thread = 100;

    LaneMask is_usable(const Lanes &conductivity)
    {
      return (conductivity > Lanes(0.)) & (conductivity < Lanes(infinity));
    }

    bool are_usable(const LaneRange &conductivities)
    {
      return xsimd::all((conductivities.lowest > Lanes(0.)) &
                        (conductivities.sum < Lanes(infinity)));
    }

    /// The largest jump with T, relative to its upper side, for a few members at a few places and
    /// times.
    double largest_relative_jump(const Expression &formula, const TermContext &context)
    {
      constexpr double reach = 1e7, hair = 1e-12, least_jump = 1e-6;
      if (!formula.depends_on(on_temperature))
        return 0;
      const Members &members = context.blocks.members;
      const std::vector<Coordinates> points =
          sample_points(box_around(*context.input.mesh.meshes.front()),
                        formula.depends_on(on_space | on_time) ? 16 : 1);
      double largest = 0;
      for (const std::size_t run : representative_runs(members, formula))
        for (std::size_t p = 0; p < points.size(); ++p)
          try
          {
            const Expression law = substitute(substitute_position(formula, points[p]), Variable::t,
                                              context.input.time.end * (p + 0.5) / points.size());
            const double *parameters = members.parameters_of(run);
            for (const double T : find_switches(law, Variable::T, -reach, reach, parameters, 1e5))
            {
              const double a = law.value({T - hair * (1 + std::abs(T)), {}, 0, parameters});
              const double b = law.value({T + hair * (1 + std::abs(T)), {}, 0, parameters});
              if (a > 0 && b > 0)
                largest = std::max(largest, std::abs(a - b) / std::max(a, b));
            }
          }
          catch (const std::length_error &)
          {
            // Only a staircase switches so often.
            return 1;
          }
      return largest > least_jump ? largest : 0;
    }

    /// At the start, in the middle of the body. One where that has no usable value.
    LaneVector typical_values(const Expression &formula, const TermContext &context)
    {
      const Expression law = substitute_position(
          formula, sample_points(box_around(*context.input.mesh.meshes.front()), 1)[0]);
      Evaluator evaluator(law);
      const Lanes temperature(context.reference_temperature);
      LaneVector values(context.blocks.size());
      for (std::size_t b = 0; b < values.size(); ++b)
      {
        evaluator.bind(0, context.blocks.parameters(b));
        evaluator.evaluate(1, {}, &temperature, &values[b]);
        values[b] = xsimd::select(is_usable(values[b]), values[b], Lanes(1.));
      }
      return values;
    }
  } // namespace

  Conduction::Conduction(const TermContext &context, const CellGroup &cells)
      : PassiveTerm(context)
      , material(context.input.materials[cells.material])
      , clamp(context.clamps.conduction[cells.material])
      , turned(material.axes.empty() ? std::nullopt : std::optional(TurnedAxes(material)))
      , faulty_axes(context.blocks.size(), 0)
      , metrics(context.space, cells, material.conductivity.size(),
                context.displaced ? context.displaced->strains(cells) : std::vector<Strain>(),
                turned ? &*turned : nullptr)
      , kernels(choose_conduction_kernels(metrics))
      , fields(context.blocks, PointFields::most_memory * cells.size() * context.ranks.mesh.size() /
                                   context.space.n_global_cells)
      , workspaces(n_threads())
      , all_batches(metrics.batches.size())
      , last_ranges(context.blocks.size())
      , typical_conductivities(typical_values(material.conductivity[0].formula, context))
  {
    if (depends_on(on_space))
      points.emplace(context.space, cells, context.space.cell_rule_degree(),
                     ElementQuadrature::with_positions);
    for (const Datum &conductivity : material.conductivity)
    {
      formulas.emplace_back(points ? fields.extract_from(conductivity.formula, *points)
                                   : conductivity.formula);
      largest_jump = std::max(largest_jump, largest_relative_jump(conductivity.formula, context));
    }

    const std::size_t most_points = std::max<std::size_t>(Evaluator::batch_size, metrics.n_points);
    for (Workspace &workspace : workspaces)
    {
      workspace.temperature.resize(most_points);
      workspace.scratch.resize(most_points);
      if (std::any_of(formulas.begin(), formulas.end(),
                      [](const ThreadEvaluators &formula)
                      { return formula.expression.has_second_temperature(); }))
        workspace.peak.resize(2 * most_points);
      workspace.conductivity.resize(most_points * n_axes());
    }
    for (std::size_t b = 0; turned && b < faulty_axes.size(); ++b)
      for (const CellMetrics::Batch &batch : metrics.batches)
        metrics.frames_of(batch, context.blocks.parameters(b), 0, &faulty_axes[b]);

    std::iota(all_batches.begin(), all_batches.end(), 0);
    if (n_threads() > 1 && all_batches.size() >= fewest_batches_per_thread * n_threads())
      share_out_batches();
    if (std::any_of(metrics.batches.begin(), metrics.batches.end(),
                    [](const CellMetrics::Batch &batch) { return batch.is_strained; }))
      set_up_member_metrics();
    else if (profits_from_matrices())
      assemble_unit_matrices();
  }

  // A row of the matrix is less work than the cells at its node, except for hypercubes of a higher
  // degree. It must pay for its assembly, and stay in the cache.
  bool Conduction::profits_from_matrices() const
  {
    constexpr double most_nodes = 1e5;
    const ReferenceElement &element = *metrics.cells.element;
    return !depends_on(on_temperature | on_space) &&
           (element.degree == 1 || !element.is_hypercube()) &&
           context.input.time.scheme != Scheme::steady && context.input.adaptivity.levels == 0 &&
           context.space.n_global_nodes <= most_nodes;
  }

  std::vector<Conduction::AxisValues> Conduction::unit_conductivities() const
  {
    const bool has_fixed_ratios =
        std::all_of(material.conductivity.begin(), material.conductivity.end(),
                    [](const Datum &datum) { return datum.formula.constant() > 0.; });
    std::vector<AxisValues> list;
    for (unsigned int axis = 0; axis < (has_fixed_ratios ? 1 : n_axes()); ++axis)
    {
      AxisValues &weights = list.emplace_back();
      weights[axis] = 1;
      for (unsigned int other = 1; has_fixed_ratios && other < n_axes(); ++other)
        weights[other] = *material.conductivity[other].formula.constant() /
                         *material.conductivity[0].formula.constant();
    }
    return list;
  }

  void Conduction::set_up_member_metrics()
  {
    const CellGroup &cells = metrics.cells;
    const double room = MemberMetrics::most_memory * cells.size() * context.ranks.mesh.size() /
                        context.space.n_global_cells;
    const unsigned int n = metrics.shapes.n_functions;
    const double most_entries = 0.5 * n * (n + 1) * cells.size() * n_axes();
    // Neighbours share about half of a cell's entries.
    const bool has_matrices = profits_from_matrices() &&
                              0.5 * most_entries * context.blocks.size() * sizeof(Lanes) <= room;
    member_metrics.emplace(context, metrics, has_matrices ? 0 : room);

    for (const AxisValues &weights :
         has_matrices ? unit_conductivities() : std::vector<AxisValues>())
    {
      const auto fill = [&](const Block block, const std::vector<unsigned int> &cell_places,
                            const LaneSpan entries)
      {
        Lanes *const conductivity = workspaces[block.slot].conductivity.data();
        for (const CellMetrics::Batch &batch : metrics.batches)
        {
          for (std::size_t axis = 0, size = batch.n_cells * metrics.n_points; axis < n_axes();
               ++axis)
            std::fill_n(conductivity + axis * size, size, Lanes(weights[axis]));
          if (batch.is_strained)
            member_metrics->add_stiffness(block, batch, conductivity, false,
                                          &cell_places[batch.first_cell * (n * (n + 1) / 2)],
                                          entries);
          else
            add_by_cells(batch, conductivity, cell_places, entries);
        }
      };
      member_matrices.emplace_back(context.space, cells, context.blocks.size(), fill);
    }
  }

  void Conduction::assemble_unit_matrices()
  {
    const unsigned int n = metrics.shapes.n_functions;
    std::vector<double> local(n * n);
    for (const AxisValues &weights : unit_conductivities())
    {
      SparseMatrix matrix = make_pattern(context.space.n_nodes(), {&metrics.cells});
      for (const CellMetrics::Batch &batch : metrics.batches)
        for (unsigned int c = 0; c < batch.n_cells; ++c)
        {
          metrics.stiffness(batch, c, weights.data(), local.data());
          // Heat is conserved only if the matrix is symmetric to the last bit.
          for (unsigned int i = 0; i < n; ++i)
            for (unsigned int j = 0; j <= i; ++j)
              local[i * n + j] = i == j ? 0 : local[j * n + i];
          add_element_matrix(metrics.cells.nodes_of(batch.first_cell + c), n, local.data(), matrix);
        }
      unit_matrices.emplace_back(without_zeros(std::move(matrix)));
    }
  }

  Lanes Conduction::uniform_conductivity(const unsigned int axis, Workspace &workspace) const
  {
    Lanes conductivity;
    workspace.faults |= workspace.evaluators[axis]->evaluate(1, {}, nullptr, &conductivity);
    workspace.ranges[axis].include(conductivity);
    replace_unusable(1, &conductivity, workspace);
    return conductivity;
  }

  void Conduction::add_unit_products(const ConstLaneSpan temperature, const LaneSpan residual,
                                     Workspace &workspace) const
  {
    for (unsigned int axis = 0; axis < n_axes() && metrics.cells.size() > 0; ++axis)
    {
      const Lanes conductivity = uniform_conductivity(axis, workspace);
      if (axis < unit_matrices.size())
        unit_matrices[axis].add_difference_product(conductivity, temperature.data(),
                                                   residual.data());
      if (axis < member_matrices.size())
        member_matrices[axis].add_difference_product(workspace.block.index, conductivity,
                                                     temperature, residual);
    }
  }

  void Conduction::share_out_batches()
  {
    constexpr unsigned int nobody = -1;
    std::vector<unsigned int> owners(context.space.n_nodes(), nobody);
    thread_batches.resize(n_threads());
    for (const unsigned int index : all_batches)
    {
      const unsigned int thread = std::size_t(index) * n_threads() / all_batches.size();
      const CellMetrics::Batch &batch = metrics.batches[index];
      const unsigned int *begin = metrics.cells.nodes_of(batch.first_cell);
      const unsigned int *end = metrics.cells.nodes_of(batch.first_cell + batch.n_cells);
      const auto is_foreign = [&](const unsigned int node)
      { return owners[node] != nobody && owners[node] != thread; };
      if (std::any_of(begin, end, is_foreign))
      {
        seam_batches.push_back(index);
        continue;
      }
      thread_batches[thread].push_back(index);
      for (const unsigned int *node = begin; node != end; ++node)
        owners[*node] = thread;
    }
  }

  bool Conduction::depends_on(const unsigned int dependences) const
  {
    return std::any_of(material.conductivity.begin(), material.conductivity.end(),
                       [&](const Datum &datum) { return datum.formula.depends_on(dependences); });
  }

  bool Conduction::depends_on(const unsigned int axis, const unsigned int dependences) const
  {
    return material.conductivity[axis].formula.depends_on(dependences);
  }

  Conduction::Workspace &Conduction::start(const Block block, const double time) const
  {
    Workspace &workspace = workspaces[block.slot];
    workspace.block = block;
    for (unsigned int axis = 0; axis < n_axes(); ++axis)
      workspace.evaluators[axis] = &formulas[axis].bind(time, parameters(block), block.slot);
    workspace.clamp = clamp.of_block(context.blocks.first_run(block.index));
    workspace.nodal_peak =
        workspace.peak.empty() ? ConstLaneSpan() : context.peaks->of(block.index);
    workspace.ranges = {};
    workspace.faults = faulty_axes[block.index];
    return workspace;
  }

  void Conduction::interpolate(const CellMetrics::Batch &batch, const ConstLaneSpan temperature,
                               Workspace &workspace) const
  {
    ENSHEAT_ASSERT(temperature.size() == context.space.n_nodes(), "The field is of this mesh.");
    kernels.interpolate(metrics, batch, temperature.data(), workspace.temperature.data(),
                        workspace.scratch.data());
  }

  void Conduction::evaluate(const CellMetrics::Batch &batch, Workspace &workspace) const
  {
    const std::size_t n = batch.n_cells * metrics.n_points;
    const std::size_t first = batch.first_cell * metrics.n_points;
    PointBatch positions = points ? points->batch(first) : PointBatch();
    fields.attach(workspace.block.index, first, positions);
    workspace.clamp.apply(n, workspace.temperature.data());
    if (!workspace.nodal_peak.empty())
    {
      Lanes *const peak = workspace.peak.data();
      kernels.interpolate(metrics, batch, workspace.nodal_peak.data(), peak,
                          peak + workspace.peak.size() / 2);
      workspace.clamp.apply(n, peak);
      positions = with_second_temperature(positions, peak);
    }
    for (unsigned int axis = 0; axis < n_axes(); ++axis)
      workspace.faults |= workspace.evaluators[axis]->evaluate(
          n, positions, workspace.temperature.data(), workspace.conductivity.data() + axis * n);
  }

  // Mirroring keeps the residual continuous where the conductivity changes its sign.
  void Conduction::replace_unusable(const std::size_t n, Lanes *conductivity,
                                    const Workspace &workspace) const
  {
    const Lanes typical = typical_conductivities[workspace.block.index];
    for (std::size_t q = 0; q < n; ++q)
    {
      const Lanes mirrored = 1e-6 * typical - conductivity[q];
      conductivity[q] = xsimd::select(is_usable(conductivity[q]), conductivity[q],
                                      xsimd::select(is_usable(mirrored), mirrored, typical));
    }
  }

  void Conduction::add_batches(const std::vector<unsigned int> &list, const Iterate at,
                               const LaneSpan residual, Workspace &workspace) const
  {
    // A uniform conductivity stays in the workspace from one batch to the next.
    const bool is_uniform = !depends_on(on_temperature | on_space);
    const bool needs_points = depends_on(on_temperature) || metrics.cells.element->is_hypercube();
    std::size_t n_known = 0;
    for (const unsigned int index : list)
    {
      const CellMetrics::Batch &batch = metrics.batches[index];
      const std::size_t n = batch.n_cells * metrics.n_points;
      if (needs_points)
        interpolate(batch, at.frozen.empty() ? at.temperature : at.frozen, workspace);
      if (!is_uniform || std::exchange(n_known, n) != n)
      {
        evaluate(batch, workspace);
        for (unsigned int axis = 0; axis < n_axes(); ++axis)
        {
          Lanes *conductivity = workspace.conductivity.data() + axis * n;
          LaneRange range;
          range.include(conductivity, n);
          workspace.ranges[axis].include(range);
          if (!are_usable(range))
            replace_unusable(n, conductivity, workspace);
        }
      }
      if (needs_points && !at.frozen.empty())
        interpolate(batch, at.temperature, workspace);
      if (batch.is_strained)
        kernels.integrate_strained(metrics, batch, member_metrics->of(workspace.block, batch),
                                   at.temperature.data(), workspace.scratch.data(),
                                   workspace.conductivity.data(), residual.data());
      else
        kernels.integrate(metrics, batch, &metrics.values[batch.first_value], at.temperature.data(),
                          workspace.scratch.data(), workspace.conductivity.data(), residual.data());
    }
  }

  void Conduction::for_conductivities(
      const Block block, const double time, const ConstLaneSpan temperature,
      const std::function<void(const CellMetrics::Batch &, Lanes *)> &visit) const
  {
    Workspace &workspace = start(block, time);
    for (const CellMetrics::Batch &batch : metrics.batches)
    {
      if (depends_on(on_temperature))
        interpolate(batch, temperature, workspace);
      evaluate(batch, workspace);
      const std::size_t n = n_axes() * batch.n_cells * metrics.n_points;
      LaneRange range;
      range.include(workspace.conductivity.data(), n);
      if (!are_usable(range))
        replace_unusable(n, workspace.conductivity.data(), workspace);
      visit(batch, workspace.conductivity.data());
    }
  }

  LaneBits Conduction::add_unknown(const Stage &stage, const Block block, const Iterate at,
                                   const Residual residual) const
  {
    Workspace &workspace = start(block, stage.conductivity_time);
    if (!unit_matrices.empty() || !member_matrices.empty())
      add_unit_products(at.temperature, residual.values, workspace);
    else if (thread_batches.empty() || n_idle_threads() == 1)
      add_batches(all_batches, at, residual.values, workspace);
    else
    {
      parallel_for(thread_batches.size(),
                   [&](const std::size_t thread, unsigned int)
                   {
                     add_batches(thread_batches[thread], at, residual.values,
                                 start({block.index, unsigned(thread)}, stage.conductivity_time));
                   });
      add_batches(seam_batches, at, residual.values, workspace);
      for (const Workspace &other : workspaces)
      {
        workspace.faults |= other.faults;
        for (unsigned int axis = 0; axis < n_axes(); ++axis)
          workspace.ranges[axis].include(other.ranges[axis]);
      }
    }

    last_ranges[block.index] = workspace.ranges;
    LaneBits faults = workspace.faults;
    for (unsigned int axis = 0; axis < n_axes(); ++axis)
      faults |= to_bits(workspace.ranges[axis].lowest <= Lanes(0.)) |
                workspace.ranges[axis].non_finite_lanes();
    for (unsigned int axis = 0; axis < n_axes(); ++axis)
      workspace.largest_seen[axis] = std::max(
          workspace.largest_seen[axis],
          largest_of(workspace.ranges[axis].highest, context.blocks.active(block.index) & ~faults));
    return faults;
  }

  std::optional<std::string> Conduction::explain(const Stage &stage, const MemberView &member) const
  {
    if (has_lane(faulty_axes[context.blocks.block_of(member.run)], member.l))
      return fmt::format("an Axis ({}) has no value or no length somewhere, or both are parallel",
                         to_string(material.axes[0][0].where));
    const FaultSearch search = {context.space, context.input, conduction_rules(material),
                                clamp,         member,        stage.conductivity_time};
    return search.at_points(metrics.cells, context.space.cell_rule_degree());
  }
} // namespace ensheat
