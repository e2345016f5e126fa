#include <ensheat/base/geometry.h>
#include <ensheat/mesh/mortar.h>
#include <ensheat/space/shape_functions.h>

#include <Eigen/Cholesky>

#include <algorithm>

namespace ensheat
{
  namespace
  {
    using Overlaps = std::vector<std::vector<FaceOverlap>>;

    double covered_share(const std::vector<FaceOverlap> &overlaps)
    {
      double sum = 0;
      for (const FaceOverlap &overlap : overlaps)
        sum += overlap.share;
      return std::min(sum, 1.);
    }

    /// Faces touch if the rounding of their coordinates or their curvature explains their gap.
    std::vector<FaceOverlap> find_touching(const Facet &facet, const unsigned int f,
                                           const OverlapFinder &own, const OverlapFinder &far)
    {
      const Bounds box = facet.box();
      const double rounding = 1e-5 * box.largest_coordinate();
      std::vector<FaceOverlap> found = far.find(facet, 0.1 * box.longest_side());
      found.erase(std::remove_if(found.begin(), found.end(),
                                 [&](const FaceOverlap &overlap) {
                                   return overlap.gap > rounding &&
                                          overlap.gap > 3 * (own.sag(f) + far.sag(overlap.other));
                                 }),
                  found.end());
      return found;
    }

    /// @p own finds among these @p facets, and @p far among those of the other side.
    Overlaps find_overlaps(const std::vector<Facet> &facets, const OverlapFinder &own,
                           const OverlapFinder &far, const bool across_gaps)
    {
      constexpr double times_usual_gap = 5;
      Overlaps overlaps;
      std::vector<double> gaps;
      for (unsigned int f = 0; f < facets.size(); ++f)
        if (const auto &found =
                overlaps.emplace_back(across_gaps ? far.find(facets[f], Bounds::far)
                                                  : find_touching(facets[f], f, own, far));
            !found.empty())
          gaps.push_back(found[0].gap);

      // A face may look past the rim of its partner at something far away.
      std::sort(gaps.begin(), gaps.end());
      for (std::size_t f = 0; f < facets.size(); ++f)
        if (!overlaps[f].empty() &&
            overlaps[f][0].gap > times_usual_gap * std::abs(gaps[(gaps.size() - 1) / 2]) +
                                     facets[f].box().longest_side())
          overlaps[f].clear();
      return overlaps;
    }

    Eigen::VectorXd shapes_at(const ReferenceElement &element, const ShapeFunctions &functions,
                              const Coordinates &at)
    {
      Eigen::VectorXd values(element.n_nodes());
      Eigen::Index i = 0;
      functions.evaluate(at.data(), 1., [&](const double value) { values[i++] = value; });
      return values;
    }

    /// The integrals over the covered part of a face, with all shape functions on it and opposite.
    struct FaceIntegrals
    {
      Eigen::MatrixXd mass;
      std::map<std::size_t, Eigen::VectorXd> mixed;
    };

    FaceIntegrals integrate(const Discretization &space, const Facet &facet,
                            const std::vector<FaceOverlap> &overlaps, const ContactSide &far,
                            const OverlapFinder &finder, const QuadratureRule &rule)
    {
      const ReferenceElement &element = *space.patches[facet.patch].element;
      const ShapeFunctions functions(element);
      const unsigned int n = element.n_nodes();
      FaceIntegrals sums = {Eigen::MatrixXd::Zero(n, n), {}};
      for (const FaceOverlap &overlap : overlaps)
      {
        const ReferenceElement &far_element =
            *space.patches[far.facets[overlap.other].patch].element;
        const ShapeFunctions far_functions(far_element);
        Eigen::MatrixXd mixed = Eigen::MatrixXd::Zero(n, far_element.n_nodes());
        for (const FaceOverlap::Point &point : finder.points(facet, overlap, rule))
        {
          const double radius =
              geometry::between(facet.corners[0], facet.corners[1], point.own[0])[0];
          const double weight =
              point.weight * facet.area * (space.axisymmetric ? radius / facet.centre[0] : 1);
          const Eigen::VectorXd own = shapes_at(element, functions, point.own);
          sums.mass += weight * own * own.transpose();
          mixed += weight * own * shapes_at(far_element, far_functions, point.far).transpose();
        }
        for (unsigned int j = 0; j < far_element.n_nodes(); ++j)
          sums.mixed.try_emplace(far.dofs[overlap.other][j], Eigen::VectorXd::Zero(n))
              .first->second += mixed.col(j);
      }
      return sums;
    }

    /// Drops what is mere rounding, and scales the rest to add up to one.
    Mortar::Row tidied(const Mortar::Row &row)
    {
      double whole = 0, sum = 0;
      for (const auto &entry : row)
        whole += entry.second;
      Mortar::Row kept;
      for (const auto &[dof, weight] : row)
        if (std::abs(weight) > 1e-11 * whole)
          sum += kept[dof] = weight;
      for (auto &entry : kept)
        entry.second /= sum;
      return kept;
    }
  } // namespace

  Mortar::Mortar(const Discretization &space, const std::array<ContactSide, 2> &sides,
                 const bool across_gaps)
  {
    const std::array<OverlapFinder, 2> finders = {OverlapFinder(sides[1].facets),
                                                  OverlapFinder(sides[0].facets)};
    std::array<Overlaps, 2> overlaps;
    std::array<double, 2> areas = {}, counts = {};
    for (unsigned int s = 0; s < 2; ++s)
    {
      overlaps[s] = find_overlaps(sides[s].facets, finders[1 - s], finders[s], across_gaps);
      for (std::size_t f = 0; f < overlaps[s].size(); ++f)
      {
        areas[s] += covered_share(overlaps[s][f]) * sides[s].facets[f].area;
        counts[s] += covered_share(overlaps[s][f]);
        if (across_gaps && overlaps[s][f].empty() && survey.n_unpaired[s]++ == 0)
          survey.unpaired_place[s] = sides[s].facets[f].centre;
      }
    }
    side = counts[1] > (1 + 1e-6) * counts[0] ? 1 : 0;
    // Across a curved gap the sides differ in area, and the conductance is that of the first.
    const double scale = across_gaps && areas[0] * areas[1] > 0 ? areas[0] / areas[side] : 1;
    survey.area = scale * areas[side];

    constexpr double nearly_whole = 0.999;
    const ContactSide &own = sides[side];
    const QuadratureRule rule =
        ReferenceElement(CellShape::triangle, 1).quadrature(2 * space.degree * (space.dim - 1) + 1);
    std::map<std::size_t, Row> at_nodes;
    for (unsigned int f = 0; f < own.facets.size(); ++f)
    {
      const std::vector<FaceOverlap> &found = overlaps[side][f];
      if (found.empty() || !(own.facets[f].area > 0))
        continue;
      const FaceIntegrals sums =
          integrate(space, own.facets[f], found, sides[1 - side], finders[side], rule);
      const Eigen::VectorXd masses = sums.mass.rowwise().sum();
      const std::vector<std::size_t> &dofs = own.dofs[f];
      Face &face = faces.emplace_back();
      face.facet = f;
      face.other = std::max_element(found.begin(), found.end(),
                                    [](const FaceOverlap &a, const FaceOverlap &b)
                                    { return a.share < b.share; })
                       ->other;
      face.share = scale * masses.sum() / own.facets[f].area;

      if (covered_share(found) > nearly_whole)
      {
        const Eigen::LDLT<Eigen::MatrixXd> factor(sums.mass);
        for (const auto &[dof, mixed] : sums.mixed)
        {
          const Eigen::VectorXd projection = factor.solve(mixed);
          // The vertices of a quadratic triangle have no mass.
          for (unsigned int i = 0; i < dofs.size(); ++i)
            at_nodes[dofs[i]][dof] += (std::abs(masses[i]) + 1e-6 * masses.sum()) * projection[i];
        }
        continue;
      }
      Row less_mean_jump;
      for (unsigned int i = 0; i < dofs.size(); ++i)
        less_mean_jump[dofs[i]] -= masses[i] / masses.sum();
      for (const auto &[dof, mixed] : sums.mixed)
        less_mean_jump[dof] += mixed.sum() / masses.sum();
      for (const std::size_t dof : dofs)
        face.opposite.emplace_back(less_mean_jump)[dof] += 1;
    }

    for (Face &face : faces)
    {
      for (std::size_t i = face.opposite.size(); i < own.dofs[face.facet].size(); ++i)
        face.opposite.push_back(at_nodes.at(own.dofs[face.facet][i]));
      for (Row &row : face.opposite)
        row = tidied(row);
    }
  }
} // namespace ensheat
