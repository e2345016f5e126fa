#include <ensheat/backend/split_rows.h>
#include <ensheat/base/threads.h>
#include <ensheat/shape/moved_mass.h>
#include <ensheat/space/cell_lumping.h>
#include <ensheat/space/hanging_nodes.h>

namespace ensheat
{
  namespace
  {
    /// The weights of a block's points.
    LaneVector true_weights(const std::size_t b, const CellGroup &cells, const Stretch &stretch,
                            const ElementQuadrature &quadrature)
    {
      LaneVector weights = stretch.at_points(b, cells, quadrature);
      for (std::size_t q = 0; q < weights.size(); ++q)
        weights[q] *= quadrature.weights[q];
      return weights;
    }
  } // namespace

  NodalStretch nodal_stretch(const DisplacedMesh &displaced, const CellGroup &cells,
                             const Stretch &stretch, const Expression &weight_of_position,
                             const bool pass_on)
  {
    const Discretization &space = displaced.space;
    auto result = std::make_shared<std::vector<LaneVector>>();
    for (std::size_t b = 0; b < displaced.blocks.size(); ++b)
      result->emplace_back(stretch.varies ? space.n_nodes() : 1,
                           stretch.varies ? Lanes(0.) : stretch.uniform(b));
    if (!stretch.varies)
      return result;

    // One term of a sum may change its sign, and must not cancel here.
    CellLumping lumping(space, cells, abs(weight_of_position));
    const ElementQuadrature &quadrature = lumping.quadrature;
    std::vector<bool> by_rows(cells.size());
    LaneVector given(space.n_nodes(), Lanes(0.));
    const auto add_cell = [&](const std::size_t c, const auto &moments, LaneVector &shares)
    {
      for (unsigned int i = 0; i < moments.row_sums.size(); ++i)
        shares[cells.nodes_of(c)[i]] +=
            by_rows[c] ? moments.row_sums[i] : moments.scaled_diagonal(i);
    };
    for (std::size_t c = 0; c < by_rows.size(); ++c)
    {
      lumping.go_to(c);
      by_rows[c] = lumping.lumps_by_rows();
      add_cell(c, lumping.moments, given);
    }
    parallel_for(result->size(),
                 [&](const std::size_t b, unsigned int)
                 {
                   const LaneVector weights = true_weights(b, cells, stretch, quadrature);
                   CellMoments<Lanes> moments;
                   for (std::size_t c = 0; c < by_rows.size(); ++c)
                   {
                     moments.integrate(quadrature, [&](const unsigned int q)
                                       { return weights[c * quadrature.n_points + q]; });
                     add_cell(c, moments, (*result)[b]);
                   }
                 });

    const Halo halo =
        link_equal_keys(displaced.ranks.mesh, space.dof_indices.data(), space.n_nodes());
    const auto complete = [&](LaneVector &shares)
    {
      if (pass_on)
        collect_from_hanging(space, shares);
      halo.combine(shares.data());
    };
    complete(given);
    for (LaneVector &shares : *result)
    {
      complete(shares);
      for (std::size_t i = 0; i < shares.size(); ++i)
        shares[i] = xsimd::select(given[i] == Lanes(0.), Lanes(1.), shares[i] / given[i]);
    }
    return result;
  }

  LaneRows moved_mass_matrix(const DisplacedMesh &displaced, const CellGroup &cells,
                             const Stretch &stretch, const Expression &weight_of_position,
                             const bool is_lumped)
  {
    std::vector<CellLumping> lumpings(is_lumped ? n_threads() : 1,
                                      {displaced.space, cells, weight_of_position});
    const ElementQuadrature &quadrature = lumpings[0].quadrature;
    const unsigned int n = cells.element->n_nodes(), n_points = quadrature.n_points;
    const auto fill =
        [&](const Block block, const std::vector<unsigned int> &places, const LaneSpan entries)
    {
      const LaneVector weights = true_weights(block.index, cells, stretch, quadrature);
      const double *const shapes = quadrature.shapes.values.data();
      const unsigned int *place = places.data();
      CellMoments<Lanes> moments;
      LaneVector lumped;
      for (std::size_t c = 0, n_cells = cells.size(); c < n_cells; ++c)
      {
        const Lanes *const own = &weights[c * n_points];
        if (is_lumped)
        {
          lumpings[block.slot].go_to(c);
          moments.integrate(quadrature, [own](const unsigned int q) { return own[q]; });
          lumpings[block.slot].lump(moments, lumped);
        }
        for (unsigned int i = 0; i < n; ++i)
          for (unsigned int j = 0; j <= i; ++j)
          {
            Lanes sum = is_lumped ? lumped[i * n + j] : Lanes(0.);
            for (unsigned int q = 0; !is_lumped && q < n_points; ++q)
              sum += (shapes[q * n + i] * shapes[q * n + j]) * own[q];
            entries[*place++] += sum;
          }
      }
    };
    return {displaced.space, cells, displaced.blocks.size(), fill};
  }
} // namespace ensheat
