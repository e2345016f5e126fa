#include <ensheat/base/lane_math.h>
#include <ensheat/shape/displaced_mesh.h>
#include <ensheat/space/cell_map.h>
#include <ensheat/space/findings.h>
#include <ensheat/space/hanging_nodes.h>
#include <ensheat/space/node_list.h>

#include <fmt/format.h>

namespace ensheat
{
  DisplacedMesh::DisplacedMesh(const Discretization &space, const Case &input,
                               const MemberBlocks &blocks, const ProcessGrid &ranks)
      : space(space)
      , blocks(blocks)
      , ranks(ranks)
      , displacements(blocks.size())
  {
    const double size = box_around(space.positions, ranks.mesh).longest_side();
    std::vector<Findings> findings(blocks.size());
    parallel_for(blocks.size(),
                 [&](const std::size_t b, const unsigned int slot)
                 {
                   displace(input, {b, slot}, findings[b]);
                   check_axis(b, size, findings[b]);
                   check_cells(b, findings[b]);
                 });

    for (std::size_t b = 0; b < blocks.size(); ++b)
    {
      LaneBits faulty = 0;
      for (unsigned int l = 0; l < n_lanes; ++l)
        faulty |= LaneBits(!findings[b][l].empty()) << l;
      faulty = ranks.mesh.any(faulty);
      for (unsigned int l = 0; l < n_lanes; ++l)
        if (has_lane(faulty, l) && blocks.first_run(b) + l < blocks.members.n_runs)
        {
          const std::string finding = first_finding(findings[b][l], ranks.mesh).value_or("");
          failures.push_back(
              {blocks.first_run(b) + l, 0,
               fmt::format("Displacement ({}) {}. Correct its formula, or bound the distribution "
                           "of its parameters",
                           to_string(input.mesh.displacement[0].where), finding)});
        }
      const LaneMask keeps_mesh = to_mask(faulty);
      for (Lanes &component : displacements[b])
        component = xsimd::select(keeps_mesh, Lanes(0.), component);
    }
  }

  void DisplacedMesh::note(const LaneBits lanes, const std::string &what, const Coordinates &place,
                           Findings &findings) const
  {
    for (unsigned int l = 0; l < n_lanes; ++l)
      if (has_lane(lanes, l) && findings[l].empty())
        findings[l] = fmt::format("{} at {}", what, describe_place(place, space.dim, 6));
  }

  void DisplacedMesh::displace(const Case &input, const Block block, Findings &findings)
  {
    const NodeList nodes = NodeList::of_all_nodes(space);
    LaneVector &displacement = displacements[block.index];
    displacement.resize(nodes.size() * space.dim);
    LaneVector component(nodes.size());
    for (unsigned int d = 0; d < space.dim; ++d)
    {
      Evaluator evaluator(input.mesh.displacement[d].formula);
      evaluator.bind(0, blocks.parameters(block.index));
      const LaneBits left_table =
          evaluator.evaluate(nodes.size(), nodes.batch(0), nullptr, component.data());
      for (std::size_t i = 0; left_table != 0 && i < nodes.size(); ++i)
        if (Lanes value;
            const LaneBits lanes = evaluator.evaluate(1, nodes.batch(i), nullptr, &value))
          note(lanes, "leaves a table", space.positions[i], findings);
      distribute_to_hanging(space, component);
      for (std::size_t i = 0; i < nodes.size(); ++i)
      {
        if (!xsimd::all(xsimd::abs(component[i]) < Lanes(infinity)))
          note(non_finite(component[i]), "is not a finite number", space.positions[i], findings);
        displacement[i * space.dim + d] = component[i];
      }
    }
  }

  void DisplacedMesh::check_axis(const std::size_t b, const double size, Findings &findings) const
  {
    const Lanes rounding(1e-9 * size);
    for (std::size_t i = 0; space.axisymmetric && i < space.n_nodes(); ++i)
    {
      const Lanes radius = space.positions[i][0] + displacements[b][2 * i];
      if (space.positions[i][0] <= 1e-9 * size && xsimd::any(radius > 2. * rounding))
        note(to_bits(radius > 2. * rounding), "moves a point off the axis", space.positions[i],
             findings);
      if (xsimd::any(radius < -2. * rounding))
        note(to_bits(radius < -2. * rounding), "moves a point across the axis", space.positions[i],
             findings);
    }
  }

  void DisplacedMesh::check_cells(const std::size_t b, Findings &findings) const
  {
    constexpr double least_stretch = 1e-9;
    for (const CellGroup &cells : space.groups)
    {
      std::vector<Coordinates> points = cells.element->quadrature(space.cell_rule_degree()).points;
      for (const Coordinates &node : cells.element->inner_nodes(1e-3))
        points.push_back(node);
      const ShapeTable shapes = cells.element->shapes(points);
      for (std::size_t c = 0, n_cells = cells.size(); c < n_cells; ++c)
      {
        const MovedElement cell = element(b, cells, c);
        const Strain strain = cell.strain();
        for (unsigned int q = 0;
             q < (strain == Strain::general ? points.size() : strain == Strain::affine); ++q)
          if (const LaneMask is_sound = cell.stretch(shapes, q) > Lanes(least_stretch);
              !xsimd::all(is_sound))
            note(to_bits(~is_sound), "flattens a cell or turns it inside out",
                 centre_of(space, *cells.element, cells.nodes_of(c)), findings);
      }
    }
  }

  std::vector<Strain> DisplacedMesh::strains(const ElementList &list) const
  {
    std::vector<double> most(list.size(), 0.);
    parallel_for_pieces(most.size(), 1000, 0,
                        [&](const std::size_t begin, const std::size_t end, unsigned int)
                        {
                          for (std::size_t b = 0; b < blocks.size(); ++b)
                            for (std::size_t e = begin; e < end; ++e)
                              if (most[e] < double(Strain::general))
                                most[e] = std::max(most[e], double(element(b, list, e).strain()));
                        });
    ranks.members.max(most.data(), most.size());
    std::vector<Strain> result(most.size());
    std::transform(most.begin(), most.end(), result.begin(),
                   [](const double value) { return Strain(int(value)); });
    return result;
  }
} // namespace ensheat
