#include <ensheat/algebra/field_passes.h>
#include <ensheat/space/assembly.h>
#include <ensheat/space/hanging_nodes.h>
#include <ensheat/space/lumping.h>
#include <ensheat/space/mass_matrix.h>
#include <ensheat/stage/joined_range.h>
#include <ensheat/terms/coefficient_bound.h>
#include <ensheat/terms/fault_search.h>
#include <ensheat/terms/storage.h>

namespace ensheat
{
  namespace
  {
    /// A peak of the capacity that is narrower than this share of the range of T stays out of the
    /// matrix.
    constexpr double narrow_peak = 0.1;
    /// But the capacity is lowered to no less than this share, lest the matrix be singular.
    constexpr double least_share_of_peak = 1e-6;

    bool has_latent_heat(const Material &material)
    {
      return material.phase_change && !material.phase_change->latent_heat.formula.is_zero();
    }

    bool has_nonlinear_storage(const Case &input)
    {
      return std::any_of(input.materials.begin(), input.materials.end(),
                         [](const Material &material)
                         {
                           return has_latent_heat(material) ||
                                  material.density.formula.depends_on(on_temperature) ||
                                  material.specific_heat.formula.depends_on(on_temperature);
                         });
    }

    /// Mass on a hanging node would couple its neighbours as a consistent matrix does. So it is
    /// condensed for explicit steps, and for linear elements, which are lumped to keep to the range
    /// of the data.
    bool condenses_mass(const TermContext &context)
    {
      return context.input.solver.lumped_mass && context.space.hanging.n_rows() > 0 &&
             (context.space.degree == 1 || context.input.time.may_be_explicit());
    }

    NodeList storing_nodes(const TermContext &context, const CellGroup &cells)
    {
      const Material &material = context.input.materials[cells.material];
      std::vector<unsigned int> nodes = distinct_nodes(context.space, cells);
      if (condenses_mass(context))
        add_constraining_nodes(context.space, nodes);
      return {context.space, std::move(nodes),
              material.density.formula.depends_on(on_space) ||
                  material.specific_heat.formula.depends_on(on_space)};
    }

    void set_matrix(std::optional<SparseMatrix> matrix, const NodeList &nodes,
                    HeatStore::Mass &mass)
    {
      if (!matrix)
        return;
      for (const unsigned int node : nodes.nodes)
        mass.row_sums.push_back(matrix->row_sum(node));
      mass.matrix = GroupedRows(std::move(*matrix));
    }
  } // namespace

  std::vector<Separation::Term> Storage::split_capacity(const Material &material)
  {
    const Expression capacity = material.density.formula * material.specific_heat.formula;
    if (!capacity.depends_on(on_space))
      return {{1., capacity}};
    if (!capacity.depends_on(on_temperature | on_member))
      return {{capacity, 1.}};

    const Separation split = separate(capacity, on_space);
    if (split.remainder.is_zero())
      return split.terms;
    if (!capacity.depends_on(on_temperature))
      return {{1., capacity}};
    throw InputError(material.specific_heat.where,
                     "Density times Specific heat must be a sum of terms like f(x, y, z) * g(T), "
                     "with parameters and random fields only as factors or in g, so that it can be "
                     "integrated over T once for all cells. Write it that way, "
                     "or use several materials with Where.");
  }

  Storage::Storage(const TermContext &context, const CellGroup &cells,
                   const std::vector<Separation::Term> &products, const std::size_t index)
      : PassiveTerm(context)
      , material(context.input.materials[cells.material])
      , clamp(context.clamps.storage[cells.material])
      , is_whole_capacity(products.size() == 1)
      , has_checks(index == 0)
      , store{NodalEnthalpy(products[index].outer,
                            index == 0 && has_latent_heat(material) ? &material : nullptr,
                            context.blocks, clamp, context.reference_temperature, context.peaks),
              unsigned(&cells - context.space.groups.data()),
              products[index].inner,
              condenses_mass(context),
              storing_nodes(context, cells),
              coefficients}
      , validity(DataRule{&material.density, DataRule::Range::positive}.holds(context.input) *
                 DataRule{&material.specific_heat, DataRule::Range::positive}.holds(context.input))
  {
    ENSHEAT_ASSERT(store.group < context.space.groups.size(),
                   "The cells are a group of this mesh.");
    assemble_masses(cells);
    move_masses(cells);
  }

  // The mesh's masses serve all members, and the enthalpy takes each node's stretch. That is exact
  // for a diagonal matrix, and for a uniform stretch.
  void Storage::move_masses(const CellGroup &cells)
  {
    const Stretch stretch(context.displaced, cells);
    if (!stretch.acts())
      return;
    const auto move = [&](HeatStore::Mass &mass, const Expression &weight, const bool is_lumped)
    {
      NodalStretch at_nodes =
          nodal_stretch(*context.displaced, cells, stretch, weight, store.is_condensed);
      if (!stretch.varies || mass.matrix.empty())
        return at_nodes;
      mass.moved = {moved_mass_matrix(*context.displaced, cells, stretch, weight, is_lumped),
                    at_nodes};
      for (std::size_t b = 0; b < context.blocks.size(); ++b)
      {
        const LaneVector row_sums = mass.moved->matrix.row_sums(b);
        LaneVector &weights = mass.moved->weights.emplace_back();
        for (const unsigned int node : store.nodes.nodes)
          weights.push_back(row_sums[node] / (*at_nodes)[b][node]);
      }
      return at_nodes;
    };
    NodalStretch of_sensible = move(store.mass, store.weight, context.input.solver.lumped_mass);
    store.enthalpy.set_stretch(stretch.dependences(), std::move(of_sensible),
                               store.enthalpy.melts() ? move(store.latent_mass, 1., true)
                                                      : nullptr);
  }

  void Storage::assemble_masses(const CellGroup &cells)
  {
    const Discretization &space = context.space;
    const bool is_lumped = context.input.solver.lumped_mass;
    const auto shares_of = [&](const Expression &weight)
    {
      return sum_at_nodes(space, cells, cell_masses(space, cells, weight, true), store.nodes.nodes,
                          store.is_condensed);
    };

    if (store.enthalpy.melts())
    {
      store.latent_mass.shares = shares_of(1.);
      set_matrix(coupled_lumped_mass(space, cells, 1.), store.nodes, store.latent_mass);
    }
    set_matrix(is_lumped ? coupled_lumped_mass(space, cells, store.weight)
                         : mass_matrix(space, cells, store.weight),
               store.nodes, store.mass);
    if (is_lumped || has_nonlinear_storage(context.input))
      store.mass.shares = shares_of(store.weight);
    else if (space.degree == 1)
      store.mass.shares = store.mass.row_sums;
  }

  LaneBits Storage::add_known(const Stage &stage, const Block block, const Residual residual) const
  {
    if (!stage.past.empty())
      store.add(block, fields_of(stage.past, block.index), residual.values,
                (*context.scratch)[block.slot]);
    return 0;
  }

  LaneBits Storage::add_unknown(const Stage &stage, const Block block, const Iterate at,
                                const Residual residual) const
  {
    if (stage.shift != 0)
      store.add(block, {at.temperature, stage.shift}, residual.values,
                (*context.scratch)[block.slot]);
    return 0;
  }

  std::vector<double> Storage::sample_capacities(const TimeLevel &state) const
  {
    const MemberBlocks &blocks = context.blocks;
    const bool trims_peaks = is_whole_capacity && coefficients_vary();
    LaneVector reach(blocks.size());
    double n_active = 0;
    for (std::size_t b = 0; b < blocks.size(); ++b)
    {
      n_active += __builtin_popcount(blocks.active(b));
      if (!trims_peaks)
        continue;
      LaneRange range = range_of_field(state.blocks[b].temperature);
      join_ranges(context.ranks.mesh, range);
      reach[b] = narrow_peak * (range.highest - range.lowest);
    }
    n_active = std::max(context.ranks.members.sum(n_active), 1.);

    std::vector<double> sampled(store.nodes.size(), 0.);
    const auto sample_batch = [&](const std::size_t first, const std::size_t n)
    {
      constexpr std::size_t most_nodes = NodalEnthalpy::Batch::most_nodes;
      Lanes combined[most_nodes], beside[most_nodes];
      std::fill_n(combined, n, Lanes(0.));
      for (std::size_t b = 0; b < blocks.size(); ++b)
      {
        const LaneVector &temperature = state.blocks[b].temperature;
        NodalEnthalpy::Batch batch(store.enthalpy, store.nodes, first, n, {b, 0});
        std::fill_n(beside, n, Lanes(trims_peaks ? -infinity : infinity));
        for (int side = -1; trims_peaks && side <= 1; side += 2)
        {
          for (std::size_t i = 0; i < n; ++i)
            batch.temperature[i] =
                temperature[store.nodes.nodes[first + i]] + double(side) * reach[b];
          batch.evaluate();
          for (std::size_t i = 0; i < n; ++i)
            beside[i] = xsimd::max(beside[i], batch.capacity[i]);
        }

        batch.evaluate(temperature);
        const LaneMask active = to_mask(blocks.active(b));
        for (std::size_t i = 0; i < n; ++i)
        {
          const LaneMask usable = active & (xsimd::abs(batch.capacity[i]) < Lanes(infinity));
          const Lanes value = xsimd::select(
              usable,
              xsimd::min(batch.capacity[i],
                         xsimd::max(beside[i], least_share_of_peak * batch.capacity[i])),
              Lanes(0.));
          combined[i] =
              is_whole_capacity ? xsimd::max(combined[i], value) : combined[i] + value / n_active;
        }
      }
      for (std::size_t i = 0; i < n; ++i)
        sampled[first + i] =
            is_whole_capacity ? largest_of(combined[i], all_lanes) : sum_of_lanes(combined[i]);
    };

    if (store.enthalpy.capacity_depends_on(on_temperature | on_space))
      store.nodes.for_batches(sample_batch);
    else if (!sampled.empty())
    {
      sample_batch(0, 1);
      std::fill(sampled.begin(), sampled.end(), sampled[0]);
    }
    return sampled;
  }

  void Storage::estimate_coefficients(const Stage & /*stage*/, const TimeLevel &state,
                                      double /*shift*/, const double floor)
  {
    coefficients = sample_capacities(state);
    context.ranks.members.reduce(is_whole_capacity ? Communicator::Operation::maximum
                                                   : Communicator::Operation::sum,
                                 coefficients.data(), coefficients.size());
    if (!is_whole_capacity)
      return;

    // Where no member has a usable capacity they are about to fail, but the matrix must not be
    // singular.
    const double largest = largest_coefficient(coefficients);
    std::replace(coefficients.begin(), coefficients.end(), 0., largest > 0 ? largest : 1.);

    // A matrix that is not diagonal has C^1/2 M C^1/2 for the true M C, a poor match where C is
    // steep.
    if (floor > 0 && coefficients_vary())
      if (const double least = floor * context.ranks.mesh.max(largest); !store.mass.matrix.empty())
        for (double &capacity : coefficients)
          capacity = std::max(capacity, least);
  }

  // The paper's scheme has only capacities that never change.
  bool Storage::bound_coefficients(const Stage &stage, const TimeLevel &state)
  {
    if (coefficients.size() == store.nodes.size())
      return false;
    estimate_coefficients(stage, state, 0, 0);
    return true;
  }

  void Storage::add_to_matrix(const double shift, SparseMatrix &matrix)
  {
    const std::vector<unsigned int> &nodes = store.nodes.nodes;
    ENSHEAT_ASSERT(coefficients.size() == nodes.size(), "The coefficients have been chosen.");
    largest_capacity = largest_coefficient(coefficients);
    if (store.mass.matrix.empty())
    {
      for (std::size_t i = 0; i < nodes.size(); ++i)
        matrix.values[entry_index(matrix, nodes[i], nodes[i])] +=
            shift * coefficients[i] * store.mass.shares[i];
      return;
    }

    // Scaling rows and columns alike keeps the matrix positive definite.
    std::vector<double> roots(context.space.n_nodes());
    for (std::size_t i = 0; i < nodes.size(); ++i)
      roots[nodes[i]] = std::copysign(std::sqrt(std::abs(coefficients[i])), coefficients[i]);
    store.mass.matrix.for_each_row(
        [&](const unsigned int row, const unsigned int length, const unsigned int *columns,
            const double *values)
        {
          std::size_t target = matrix.row_start[row];
          for (unsigned int k = 0; k < length; ++k)
          {
            while (matrix.columns[target] != columns[k])
              ++target;
            matrix.values[target] += shift * (roots[row] * std::abs(roots[columns[k]])) * values[k];
          }
        });
  }

  Lanes Storage::excess_stiffness(const Stage & /*stage*/, const Block block,
                                  const ConstLaneSpan temperature) const
  {
    if (!is_whole_capacity || !store.enthalpy.capacity_depends_on(on_temperature | on_member))
      return 1.;
    if (!store.enthalpy.capacity_depends_on(on_temperature | on_space))
      return largest_capacity / store.enthalpy.uniform_capacity(block);
    Lanes least_share(1.);
    store.nodes.for_batches(
        [&](const std::size_t first, const std::size_t n)
        {
          NodalEnthalpy::Batch batch(store.enthalpy, store.nodes, first, n, block);
          batch.evaluate(temperature);
          for (std::size_t i = 0; i < n; ++i)
            least_share = xsimd::min(least_share,
                                     xsimd::abs(batch.capacity[i]) * (1 / coefficients[first + i]));
        });
    return 1. / least_share;
  }

  std::vector<Storage::MassEntry> Storage::list_entries(const HeatStore::Mass &mass,
                                                        const EntryPlaces &places) const
  {
    const std::vector<unsigned int> &nodes = store.nodes.nodes;
    std::vector<MassEntry> list;
    for (unsigned int i = 0; mass.matrix.empty() && i < mass.shares.size(); ++i)
      list.push_back({i, i, diagonal_places[i], mass.shares[i]});

    std::vector<unsigned int> index_of(context.space.n_nodes());
    for (unsigned int i = 0; i < nodes.size(); ++i)
      index_of[nodes[i]] = i;
    if (mass.moved)
    {
      mass.moved->matrix.for_each_entry(
          [&](const unsigned int row, const unsigned int column) {
            list.push_back({index_of[row], index_of[column], places(row, column), 0});
          });
      return list;
    }
    mass.matrix.for_each_row(
        [&](const unsigned int row, const unsigned int length, const unsigned int *columns,
            const double *values)
        {
          for (unsigned int k = 0; k < length && columns[k] <= row; ++k)
            list.push_back(
                {index_of[row], index_of[columns[k]], places(row, columns[k]), values[k]});
        });
    return list;
  }

  void Storage::prepare_own_matrix(const EntryPlaces &places)
  {
    for (const unsigned int node : store.nodes.nodes)
      diagonal_places.push_back(places(node, node));
    mass_entries = list_entries(store.mass, places);
    latent_entries = list_entries(store.latent_mass, places);
  }

  // The true M diag(c) is not symmetric. Two nodes are coupled by the smaller of their capacities,
  // and the rest is lumped, which keeps the matrix positive definite and its column sums.
  void Storage::add_own_mass(const HeatStore::Mass &mass, const std::vector<MassEntry> &list,
                             const std::size_t b, const LaneSpan capacities,
                             const LaneSpan entries) const
  {
    for (std::size_t i = 0; mass.moved && i < capacities.size(); ++i)
      capacities[i] /= (*mass.moved->stretch)[b][store.nodes.nodes[i]];
    const Lanes *own = mass.moved ? mass.moved->matrix.values[b].data() : nullptr;
    for (const auto &[i, j, place, in_mesh] : list)
    {
      const Lanes value = own ? *own++ : Lanes(in_mesh),
                  common = xsimd::min(capacities[i], capacities[j]);
      entries[place] += value * common;
      if (i == j)
        continue;
      entries[diagonal_places[i]] += xsimd::abs(value) * (capacities[i] - common);
      entries[diagonal_places[j]] += xsimd::abs(value) * (capacities[j] - common);
    }
  }

  void Storage::add_own_matrix(const Block block, const OwnMatrix::Point &point,
                               const LaneSpan entries) const
  {
    if (!store.enthalpy.melts() && !store.enthalpy.capacity_depends_on(on_temperature | on_space))
    {
      const Lanes capacity = point.shift * store.enthalpy.uniform_capacity(block);
      for (const MassEntry &entry : mass_entries)
        entries[entry.place] += entry.value * capacity;
      return;
    }

    const std::size_t n_nodes = store.nodes.size();
    LaneVector &scratch = (*context.scratch)[block.slot];
    scratch.resize(std::max(scratch.size(), 2 * n_nodes));
    const LaneSpan sensible(scratch.data(), n_nodes), latent(scratch.data() + n_nodes, n_nodes);
    store.nodes.for_batches(
        [&](const std::size_t first, const std::size_t n)
        {
          NodalEnthalpy::Batch batch(store.enthalpy, store.nodes, first, n, block);
          batch.evaluate(point.temperature);
          for (std::size_t i = 0; i < n; ++i)
            sensible[first + i] = point.shift * (is_whole_capacity ? xsimd::abs(batch.capacity[i])
                                                                   : batch.capacity[i]);
          for (std::size_t i = 0; store.enthalpy.melts() && i < n; ++i)
            latent[first + i] = point.shift * batch.latent_capacity(i);
        });
    add_own_mass(store.mass, mass_entries, block.index, sensible, entries);
    add_own_mass(store.latent_mass, latent_entries, block.index, latent, entries);
  }

  LaneBits Storage::check(const Stage &stage, const Block block,
                          const ConstLaneSpan temperature) const
  {
    // What depends on the member alone was checked before the run, and on the position at its
    // start.
    if (!has_checks || !validity.expression.depends_on(stage.time == 0 ? on_temperature | on_space
                                                                       : unsigned(on_temperature)))
      return 0;

    Evaluator &evaluator = validity.bind(0, parameters(block), block.slot);
    const TemperatureClamp::Ends ends = clamp.of_block(context.blocks.first_run(block.index));
    LaneBits faults = 0;
    LaneMask is_valid(true);
    const ConstLaneSpan peak = validity.expression.has_second_temperature()
                                   ? context.peaks->of(block.index)
                                   : ConstLaneSpan();
    store.nodes.for_batches(
        [&](const std::size_t first, const std::size_t n)
        {
          Lanes at_nodes[Evaluator::batch_size], peaks[Evaluator::batch_size],
              values[Evaluator::batch_size];
          store.nodes.gather(first, n, temperature, at_nodes);
          ends.apply(n, at_nodes);
          if (!peak.empty())
          {
            store.nodes.gather(first, n, peak, peaks);
            ends.apply(n, peaks);
          }
          faults |= evaluator.evaluate(
              n, with_second_temperature(store.nodes.batch(first), peak.empty() ? nullptr : peaks),
              at_nodes, values);
          for (std::size_t i = 0; i < n; ++i)
            is_valid = is_valid & (values[i] == Lanes(1.));
        });
    return faults | to_bits(~is_valid);
  }

  std::optional<std::string> Storage::explain(const Stage &stage, const MemberView &member) const
  {
    if (!has_checks)
      return std::nullopt;
    return FaultSearch{context.space, context.input, storage_rules(material),
                       clamp,         member,        stage.data_time}
        .at_nodes(store.nodes.nodes);
  }
} // namespace ensheat
