#include <ensheat/formula/enclosure.h>
#include <ensheat/mesh/selector_volumes.h>
#include <ensheat/space/cell_map.h>
#include <ensheat/space/element_quadrature.h>
#include <ensheat/space/piece_geometry.h>

#include <fmt/format.h>

#include <algorithm>
#include <numeric>

namespace ensheat
{
  namespace
  {
    /// Sorts volume by the first `Where` that holds. Bin m is that of material m, and the last is
    /// for what none takes.
    class SelectorBins
    {
    public:
      SelectorBins(const Discretization &space, const Case &input)
          : space(space)
          , input(input)
          , n_samples(space.n_global_cells < 2000 ? 256 : 16)
      {
        for (const Material &material : input.materials)
          if (material.selector)
            numbers.push_back(enclosure.add(material.selector->formula));
      }

      bool is_empty() const { return numbers.empty(); }
      unsigned int rest() const { return input.materials.size(); }

      bool may_be_split(const Bounds &box)
      {
        enclosure.over({{}, box});
        return std::any_of(numbers.begin(), numbers.end(),
                           [&](const unsigned int number) {
                             return enclosure[number].width() > 0 && enclosure[number].contains(0);
                           });
      }

      /// Adds the cell's @p volume to the bins, as the conditions divide it.
      void divide(const ReferenceElement &element, const unsigned int *nodes, const double volume,
                  std::vector<double> &bins)
      {

        std::vector<Coordinates> points(n_samples);
        for (Coordinates &point : points)
        {
          point = evenly_spread_point(n_drawn++);

          // The gaps between sorted uniform numbers are uniform on the simplex.
          const auto end = point.begin() + simplex_axes(element.shape);
          std::sort(point.begin(), end);
          std::adjacent_difference(point.begin(), end, point.begin());
        }
        const ShapeTable mapping = element.mapping(points);
        std::vector<double> shares(bins.size(), 0.);
        for (unsigned int q = 0; q < n_samples; ++q)
        {
          const MappedPoint point = map_point(space, element, nodes, mapping, q);
          unsigned int m = 0;
          while (m < rest() &&
                 (!input.materials[m].selector ||
                  input.materials[m].selector->formula.value({0, point.position}) == 0))
            ++m;
          shares[m] += point.measure * revolution_factor(space, point.position);
        }
        const double total = std::accumulate(shares.begin(), shares.end(), 0.);
        for (std::size_t m = 0; m < bins.size(); ++m)
          bins[m] += volume * shares[m] / total;
      }

    private:
      const Discretization &space;
      const Case &input;
      const unsigned int n_samples;
      std::size_t n_drawn = 0;
      Enclosure enclosure;
      std::vector<unsigned int> numbers;
    };
  } // namespace

  Warnings idle_material_warnings(const Discretization &space, const Case &input,
                                  const Communicator &mesh_ranks)
  {
    std::vector<double> n_cells(input.materials.size(), 0.);
    for (const CellGroup &cells : space.groups)
      n_cells[cells.material] += cells.size();
    mesh_ranks.sum(n_cells.data(), n_cells.size());
    for (std::size_t m = 0; m < n_cells.size() && !space.is_partial; ++m)
      if (const SourceLocation &where = input.materials[m].where;
          n_cells[m] == 0 && where.line == 0)
        return {{where, "idle material",
                 "This makes a Material with no name, which gets no cell and so has no effect. "
                 "To change another, give its name, as in \"Material steel/Conductivity=50\"."}};
    return {};
  }

  Warnings selector_volume_warnings(const Discretization &space, const Case &input,
                                    const Communicator &mesh_ranks)
  {
    SelectorBins bins(space, input);
    if (bins.is_empty())
      return {};
    std::vector<double> meshed(bins.rest() + 1, 0.), described = meshed;
    for (const CellGroup &cells : space.groups)
    {
      const unsigned int own =
          input.materials[cells.material].selector ? cells.material : bins.rest();
      const std::vector<double> volumes = element_measures(space, cells);
      const ShapeFunctions functions(*cells.element);
      for (std::size_t c = 0; c < cells.size(); ++c)
      {
        meshed[own] += volumes[c];
        const PieceMap cell({space, *cells.element, functions, cells.nodes_of(c)}, {0, 0, 0},
                            {1, 1, 1});
        if (bins.may_be_split(cell.inner_bounds()))
          bins.divide(*cells.element, cells.nodes_of(c), volumes[c], described);
        else
          described[own] += volumes[c];
      }
    }
    mesh_ranks.sum(meshed.data(), meshed.size());
    mesh_ranks.sum(described.data(), described.size());

    constexpr double notable_share = 0.15;
    const auto is_off = [&](const unsigned int bin)
    { return std::abs(meshed[bin] - described[bin]) > notable_share * described[bin]; };
    const auto figures = [&](const unsigned int bin)
    {
      return fmt::format("a volume of {:.3g}, where about {:.2g} is described. Where takes whole "
                         "cells by their centres, so the mesh does not resolve it. Put cell edges "
                         "on the interface, or refine the mesh.",
                         meshed[bin], described[bin]);
    };
    Warnings warnings;
    for (unsigned int m = 0; m < bins.rest(); ++m)
      if (const Material &material = input.materials[m]; is_off(m))
        warnings.push_back({material.selector->where, "selected volume",
                            fmt::format("Where gives Material {} {}", material.name, figures(m))});
    const bool has_rest = std::any_of(input.materials.begin(), input.materials.end(),
                                      [](const Material &material) { return !material.selector; });
    if (warnings.empty() && has_rest && is_off(bins.rest()))
      warnings.push_back({{input.file},
                          "selected volume",
                          "Where leaves the other materials " + figures(bins.rest())});
    return warnings;
  }
} // namespace ensheat
