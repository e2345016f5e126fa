#include <ensheat/adapt/error_indicator.h>
#include <ensheat/adapt/look_ahead.h>
#include <ensheat/base/geometry.h>
#include <ensheat/base/lane_math.h>
#include <ensheat/base/threads.h>
#include <ensheat/formula/calculus.h>
#include <ensheat/formula/enclosure.h>
#include <ensheat/formula/evaluator.h>
#include <ensheat/formula/node.h>
#include <ensheat/formula/piece_locators.h>
#include <ensheat/laws/boundary_law.h>
#include <ensheat/stage/stage.h>

namespace ensheat
{
  namespace
  {
    /// The error of interpolation that a datum may have, as a share of its size.
    constexpr double allowed_share = 5e-3;

    /// A small starting mesh is searched more closely, with up to about this many points.
    constexpr double affordable_points = 2e5;

    constexpr unsigned int whole_cell = -1U;

    /// A cell, or one of its faces, on which a formula is sampled.
    struct Site
    {
      const Forest::StartingCell *start;
      CellKey key;
      unsigned int face;
    };

    struct Search
    {
      Expression formula;
      /// The size of a load is its magnitude. The zero of a temperature means nothing, so its size
      /// is its range. The logarithm of a material's property has a fixed size, as only ratios
      /// count.
      enum class Kind
      {
        load,
        temperature,
        logarithm
      } kind;
      bool on_faces;
      std::vector<Site> sites;
    };

    /// Evenly spaced points in a site.
    class Lattice
    {
    public:
      Lattice(const Discretization &space, const bool on_faces, const unsigned int n_intervals)
          : dim(space.dim)
          , n_axes(space.dim - on_faces)
          , n(n_intervals + 1)
          , size(std::lround(std::pow(n, n_axes)))
          , order(space.degree + 1)
          , factor(interpolation_constant(order - 1) * std::pow(n_intervals, order))
      {
      }

      /// The points lie a hair inside, so that a jump along a face belongs to neither cell.
      void add_points(const Site &site, std::array<std::vector<double>, 3> &positions) const
      {
        constexpr double margin = 1e-6;
        std::array<Coordinates, 8> corners;
        for (unsigned int v = 0; v < 1U << n_axes; ++v)
        {
          Coordinates unit = {};
          for (unsigned int d = 0, axis = 0; d < dim; ++d)
            unit[d] = d == site.face / 2 ? site.face % 2 : (v >> axis++) & 1U ? 1 - margin : margin;
          corners[v] = site.start->position(site.key, unit, dim);
        }
        add_points(corners, n_axes, positions);
      }

      /// The error of interpolating these values on the whole site. Widens @p range.
      template <typename Number>
      Lanes error(const Number *values, LaneRange &range) const
      {
        using std::abs, std::max, std::min;
        Number lowest = values[0], highest = values[0], sum(0.);
        for (unsigned int i = 1; i < size; ++i)
        {
          lowest = min(lowest, values[i]);
          highest = max(highest, values[i]);
        }
        for (unsigned int axis = 0, stride = 1; axis < n_axes; ++axis, stride *= n)
        {
          Number largest(0.);
          for (unsigned int slab = 0; slab < size; slab += n * stride)
            for (unsigned int i = slab; i < slab + (n - order) * stride; ++i)
            {
              Number difference(0.);
              for (unsigned int j = 0; j <= order; ++j)
                difference += stencils[order - 2][j] * values[i + j * stride];
              largest = max(largest, abs(difference));
            }
          sum += largest;
        }
        // A datum may be singular or undefined at some point that the solver never meets.
        const LaneMask usable = Lanes(highest - lowest) < Lanes(infinity);
        range.lowest = xsimd::select(usable, xsimd::min(range.lowest, Lanes(lowest)), range.lowest);
        range.highest =
            xsimd::select(usable, xsimd::max(range.highest, Lanes(highest)), range.highest);
        const Lanes estimate(min(factor * sum, highest - lowest));
        return xsimd::select(usable & (estimate > Lanes(0.)), estimate, Lanes(0.));
      }

      const unsigned int dim, n_axes, n, size;

    private:
      static constexpr double stencils[4][6] = {
          {1, -2, 1}, {1, -3, 3, -1}, {1, -4, 6, -4, 1}, {1, -5, 10, -10, 5, -1}};

      void add_points(const std::array<Coordinates, 8> &corners, const unsigned int axes_left,
                      std::array<std::vector<double>, 3> &positions) const
      {
        const unsigned int half = 1U << (axes_left - 1);
        std::array<Coordinates, 8> slice;
        for (unsigned int i = 0; i < n; ++i)
        {
          for (unsigned int v = 0; v < half; ++v)
          {
            slice[v] = corners[v];
            geometry::add_scaled(slice[v], i / (n - 1.),
                                 geometry::difference(corners[v + half], corners[v]));
          }
          if (axes_left > 1)
            add_points(slice, axes_left - 1, positions);
          else
            for (unsigned int d = 0; d < 3; ++d)
              positions[d].push_back(slice[0][d]);
        }
      }

      const unsigned int order;
      const double factor;
    };

    /// Whether a formula takes a value outside @p usual somewhere in a box. Interval arithmetic
    /// rules out most of the box, and the rest is searched down to the size @p finest.
    bool strays_in(const Expression &formula, Enclosure &enclosure, ArgumentRanges ranges,
                   const Interval &usual, const double finest)
    {
      constexpr unsigned int most_boxes = 400;
      constexpr std::array axes = {Variable::x, Variable::y, Variable::z};
      std::vector<Bounds> boxes = {ranges.position};
      for (unsigned int n = 0; n < most_boxes && !boxes.empty(); ++n)
      {
        const Bounds box = ranges.position = boxes.back();
        boxes.pop_back();
        if (const Interval range = enclosure.over(ranges);
            range.is_void() || (range.low >= usual.low && range.high <= usual.high))
          continue;
        const double value =
            formula.value({0, sample_points(box, 1)[0], ranges.time.low, ranges.parameters});
        if (std::isfinite(value) && !usual.contains(value))
          return true;
        Coordinates sides = {};
        for (unsigned int d = 0; d < 3; ++d)
          sides[d] = formula.depends_on_variable(axes[d]) ? box.extent(d) : 0;
        const auto axis = std::max_element(sides.begin(), sides.end()) - sides.begin();
        if (sides[axis] <= finest)
          continue;
        boxes.insert(boxes.end(), 2, box);
        boxes.end()[-2].low[axis] = boxes.back().high[axis] = box.centre(axis);
      }
      return false;
    }

    /// Follows one formula for one block, level by level.
    class Descent
    {
    public:
      Descent(const LookAhead &look, const Search &search, const std::optional<std::size_t> b)
          : look(look)
          , search(search)
          , parameters(b ? look.blocks.parameters(*b) : nullptr)
          , first_run(b ? look.blocks.first_run(*b) : 0)
          , evaluator(search.formula)
          , enclosure(search.formula)
      {
        // As for a stage, a jump at the end of a step does not count.
        for (std::size_t i = 1; i < look.times.size() && search.formula.depends_on(on_time); ++i)
          times.push_back(look.times[i] * (1 - 3 * time_resolution));
        if (times.empty())
          times = {0.};
      }

      void run(const double n_starting_sites, const LaneBits lanes, std::vector<CellKey> &parents)
      {
        const Forest &forest = look.forest;
        const unsigned int fewest_intervals = look.space.degree + 1;
        unsigned int closer = 0;
        while (closer + 1 < forest.finest_level - forest.starting_level &&
               n_starting_sites * std::pow(fewest_intervals << (closer + 1),
                                           look.space.dim - search.on_faces) <
                   affordable_points)
          ++closer;

        std::vector<Site> sites = search.sites;
        for (unsigned int level = forest.starting_level; level < forest.finest_level; ++level)
        {
          const LaneVector errors =
              sample(sites, Lattice(look.space, search.on_faces, fewest_intervals << closer));
          const Lanes allowed = allowed_error();
          std::vector<Site> children;
          for (std::size_t s = 0; s < sites.size(); ++s)
            if ((to_bits(errors[s] > allowed) & lanes) != 0 ||
                hides_feature(sites[s], site_ranges[s], allowed, lanes))
            {
              const auto &[start, key, face] = sites[s];
              parents.push_back(key);
              for (unsigned int c = 0; c < 1U << look.space.dim; ++c)
                if (face == whole_cell || ((c >> (face / 2)) & 1U) == face % 2)
                  children.push_back({start, key.child(c), face});
            }
          sites = std::move(children);
          look.require_room(sites.size());
          closer -= closer > 0;
        }
      }

    private:
      /// Whether a layer or a spot lies between the samples, which have the range @p sampled.
      bool hides_feature(const Site &site, const LaneRange &sampled, const Lanes &allowed,
                         const LaneBits lanes)
      {
        std::array<std::vector<double>, 3> corners;
        Lattice(look.space, search.on_faces, 1).add_points(site, corners);
        ArgumentRanges ranges = {{}, Bounds(), {times.back(), times.back()}};
        for (std::size_t c = 0; c < corners[0].size(); ++c)
          ranges.position.include(Coordinates{corners[0][c], corners[1][c], corners[2][c]});
        const double finest = std::ldexp(ranges.position.longest_side(),
                                         int(site.key.level) - int(look.forest.finest_level) - 2);

        for (unsigned int l = 0; l < n_lanes; ++l)
        {
          const double low = lane(sampled.lowest, l), high = lane(sampled.highest, l);
          const double margin = high - low + 10 * lane(allowed, l);
          ranges.parameters =
              parameters ? look.blocks.members.parameters_of(first_run + l) : nullptr;
          if (has_lane(lanes, l) && low <= high &&
              strays_in(search.formula, enclosure, ranges, {low - margin, high + margin}, finest))
            return true;
        }
        return false;
      }

      LaneVector sample(const std::vector<Site> &sites, const Lattice &lattice)
      {
        site_ranges.assign(sites.size(), LaneRange());
        const std::size_t chunk = 1 + 1024 / lattice.size;
        LaneVector errors(sites.size(), Lanes(0.)), values(chunk * lattice.size);
        double *shared_values = as_doubles(values.data());
        for (std::size_t first = 0; first < sites.size(); first += chunk)
        {
          const std::size_t n = std::min(chunk, sites.size() - first);
          for (std::vector<double> &x : positions)
            x.clear();
          for (std::size_t s = 0; s < n; ++s)
            lattice.add_points(sites[first + s], positions);
          const PointBatch points = {
              {positions[0].data(), positions[1].data(), positions[2].data()}};
          for (const double time : times)
          {
            evaluator.bind(time, parameters);
            if (parameters)
              evaluator.evaluate(n * lattice.size, points, nullptr, values.data());
            else
              evaluator.evaluate(n * lattice.size, points, shared_values);
            for (std::size_t s = 0; s < n; ++s)
              errors[first + s] = xsimd::max(
                  errors[first + s],
                  parameters
                      ? lattice.error(values.data() + s * lattice.size, site_ranges[first + s])
                      : lattice.error(shared_values + s * lattice.size, site_ranges[first + s]));
          }
        }
        for (const LaneRange &own : site_ranges)
          range.include(own);
        return errors;
      }

      Lanes allowed_error()
      {
        const Communicator &ranks = look.forest.partition.ranks();
        ranks.min(&range.lowest, 1);
        ranks.max(&range.highest, 1);
        // A conductivity enters through its integral, which forgives more than a value does.
        constexpr double size_of_logarithm = 10;
        const Lanes size = search.kind == Search::Kind::temperature ? range.highest - range.lowest
                           : search.kind == Search::Kind::load      ? range.magnitude()
                                                                    : Lanes(size_of_logarithm);
        return (allowed_share * look.tolerance_factor) * size + 1e-9 * range.magnitude();
      }

      const LookAhead &look;
      const Search &search;
      /// Null if all members share the formula.
      const Lanes *parameters;
      std::size_t first_run;
      Evaluator evaluator;
      Enclosure enclosure;
      std::vector<LaneRange> site_ranges;
      std::vector<double> times;
      std::array<std::vector<double>, 3> positions;
      LaneRange range;
    };

    /// Where the members only weight some shapes, those are searched, once for all.
    void add_searches(Search search, std::vector<Search> &searches)
    {
      // Only data from an exact solution have a normal, and the study's levels resolve those.
      for (const Variable normal : {Variable::nx, Variable::ny, Variable::nz})
        if (search.formula.depends_on_variable(normal))
          return;
      if (!search.formula.depends_on(on_space))
        return;
      if (search.formula.depends_on(on_member))
        if (const Separation split = separate(search.formula, on_space | on_time);
            split.remainder.is_zero() && search.kind != Search::Kind::logarithm)
        {
          for (const Separation::Term &term : split.terms)
          {
            search.formula = term.inner;
            add_searches(search, searches);
          }
          return;
        }
      searches.push_back(std::move(search));
    }

    /// The entry in Case::boundaries for a face. The forest knows its patch from before any
    /// `Where`.
    std::optional<unsigned int>
    condition_on(const LookAhead &look, const Forest::StartingCell &start, const unsigned int face)
    {
      Coordinates unit = {0.5, 0.5, 0.5};
      unit[face / 2] = face % 2;
      const Arguments centre = {0, start.position(start.key, unit, look.space.dim)};
      for (unsigned int b = 0;
           b < look.input.boundaries.size() && !look.space.patches[start.patches[face]].interior;
           ++b)
        if (const std::optional<Datum> &selector = look.input.boundaries[b].selector;
            selector && selector->formula.value(centre) != 0)
          return b;
      return look.assignment.patch_conditions[start.patches[face]];
    }

    std::vector<Search> list_searches(const LookAhead &look, const bool initial)
    {
      const Case &input = look.input;
      const auto frozen = [&](const Expression &inflow)
      { return substitute(at_one_temperature(inflow), Variable::T, look.temperature); };

      std::vector<Site> all_cells;
      std::vector<std::vector<Site>> cells(input.materials.size()), faces(input.boundaries.size());
      for (const Forest::StartingCell &start : look.forest.starting_cells)
      {
        cells[start.material].push_back({&start, start.key, whole_cell});
        if (initial)
          all_cells.push_back(cells[start.material].back());
        for (unsigned int f = 0; f < 2 * look.space.dim; ++f)
          if (start.patches[f] != Forest::StartingCell::no_patch)
            if (const std::optional<unsigned int> condition = condition_on(look, start, f))
              faces[*condition].push_back({&start, start.key, f});
      }

      std::vector<Search> searches;
      if (initial && input.initial_temperature)
        add_searches({input.initial_temperature->formula, Search::Kind::temperature, false,
                      std::move(all_cells)},
                     searches);
      for (std::size_t m = 0; m < cells.size(); ++m)
      {
        const Material &material = input.materials[m];
        if (initial && material.initial_temperature)
          add_searches(
              {material.initial_temperature->formula, Search::Kind::temperature, false, cells[m]},
              searches);
        std::vector<Expression> properties;
        properties.reserve(material.conductivity.size());
        for (const Datum &conductivity : material.conductivity)
          properties.push_back(conductivity.formula);
        if (input.time.scheme != Scheme::steady)
          properties.push_back(material.density.formula * material.specific_heat.formula);
        for (const Expression &property : properties)
        {
          // A factor that depends on the member alone changes no ratio.
          const Separation split = separate(frozen(property), on_space | on_time);
          const bool is_product = split.terms.size() == 1 && split.remainder.is_zero();
          add_searches(
              {combine(Operation::log, abs(is_product ? split.terms[0].inner : frozen(property))),
               Search::Kind::logarithm, false, cells[m]},
              searches);
        }
        add_searches(
            {frozen(material.heat_source.formula), Search::Kind::load, false, std::move(cells[m])},
            searches);
      }
      for (std::size_t i = 0; i < faces.size(); ++i)
      {
        const BoundaryCondition &condition = input.boundaries[i];
        const BoundaryLaw law(condition, input.unit);
        if (condition.temperature)
          add_searches({condition.temperature->formula, Search::Kind::temperature, true, faces[i]},
                       searches);
        // A coefficient does not show in the inflow while the body is at the ambient temperature.
        for (const Expression &datum : {law.load, law.inflow, law.transfer})
          add_searches({frozen(datum), Search::Kind::load, true, faces[i]}, searches);
      }
      return searches;
    }
  } // namespace

  void LookAhead::require_room(const std::size_t n_cells) const
  {
    constexpr double least_bytes_per_cell = 1000;
    if (least_bytes_per_cell * n_cells > memory)
      throw RunError("The data of the next steps call for a finer mesh than the memory can hold. "
                     "Lower Adaptivity/Levels, or use several machines.");
  }

  void LookAhead::follow_formulas(const bool initial, std::vector<CellKey> &parents) const
  {
    const Communicator &ranks = forest.partition.ranks();
    std::vector<std::vector<CellKey>> found(n_threads());
    for (const Search &search : list_searches(*this, initial))
    {
      const double n_sites = ranks.sum<double>(std::count_if(
          search.sites.begin(), search.sites.end(),
          [&](const Site &site) { return forest.partition.owners(site.key)[0] == ranks.rank(); }));
      if (!search.formula.depends_on(on_member))
      {
        Descent(*this, search, std::nullopt).run(n_sites, 1, parents);
        continue;
      }
      parallel_for(blocks.size(),
                   [&](const std::size_t b, const unsigned int slot)
                   {
                     Descent(*this, search, b).run(n_sites, blocks.active(b), found[slot]);
                     sort_and_drop_repeats(found[slot]);
                   });
    }
    for (const std::vector<CellKey> &cells : found)
      parents.insert(parents.end(), cells.begin(), cells.end());
  }
} // namespace ensheat
