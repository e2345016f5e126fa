#pragma once

#include <ensheat/model/assignment.h>
#include <ensheat/space/facets.h>

namespace ensheat
{
  /// The exchange areas S_ij = A_i F_ij among the faces of a cavity, from rays that leave each face
  /// on a quasi-random lattice. Both estimates of a pair are joined, which makes them reciprocal,
  /// and they are scaled until each face's add up to its area. All ranks have all of them.
  class ViewFactors
  {
  public:
    /// Collective over all ranks. Throws InputError if they would not fit into memory, if a face
    /// lies behind a mirror, or if a closed cavity leaks.
    ViewFactors(const Discretization &space, const Case &input, const Assignment &assignment,
                unsigned int cavity, const ProcessGrid &ranks);

    std::size_t size() const { return facets.size(); }

    /// Sets @p losses to what these radiosities take from each face, if the surroundings have none:
    /// the sum of S_ij (J_i - J_j) over the other faces, and J_i times the opening.
    void apply(ConstLaneSpan radiosities, LaneSpan losses) const;

    std::vector<Facet> facets;

    /// For each face: its exchange area with the surroundings, and the sum of that and the others.
    std::vector<double> openings, totals;

    /// One whose rays nearly all met the back of another.
    std::optional<std::size_t> blind_face;

  private:
    void trace(const Discretization &space, const Cavity &cavity, std::vector<Facet> obstacles,
               const ProcessGrid &ranks);
    void balance();

    double &entry(const std::size_t i, const std::size_t j)
    {
      return areas[std::max(i, j) * (std::max(i, j) + 1) / 2 + std::min(i, j)];
    }

    /// The lower triangle, by rows.
    std::vector<double> areas;
  };
} // namespace ensheat
