#include <ensheat/adapt/forest.h>
#include <ensheat/base/geometry.h>

namespace ensheat
{
  Coordinates Forest::StartingCell::position(const CellKey &descendant, const Coordinates &unit,
                                             const unsigned int dim) const
  {
    const double size = 1. / (1U << (descendant.level - key.level));
    std::array<Coordinates, 8> corners = vertices;
    for (unsigned int d = dim; d-- > 0;)
    {
      const double share = size * (descendant.offset_in(key.level, d) + unit[d]);
      for (unsigned int v = 0; v < 1U << d; ++v)
        geometry::add_scaled(corners[v], share,
                             geometry::difference(corners[v + (1U << d)], corners[v]));
    }
    return corners[0];
  }
} // namespace ensheat
