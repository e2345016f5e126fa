#include <ensheat/base/geometry.h>
#include <ensheat/mesh_io/abaqus_elements.h>
#include <ensheat/text/text.h>

#include <map>
#include <numeric>
#include <set>

// The orders of nodes and faces are those of the Abaqus Analysis User's Guide, which CalculiX
// shares.
namespace ensheat
{
  namespace
  {
    using Lists = std::vector<std::vector<unsigned int>>;

    std::vector<Coordinates> reference_nodes(const CellShape shape)
    {
      static const std::map<CellShape, Lists> edges = {
          {CellShape::triangle, {{0, 1}, {1, 2}, {2, 0}}},
          {CellShape::quadrilateral, {{0, 1}, {1, 2}, {2, 3}, {3, 0}}},
          {CellShape::tetrahedron, {{0, 1}, {1, 2}, {2, 0}, {0, 3}, {1, 3}, {2, 3}}},
          {CellShape::prism,
           {{0, 1}, {1, 2}, {2, 0}, {3, 4}, {4, 5}, {5, 3}, {0, 3}, {1, 4}, {2, 5}}},
          {CellShape::hexahedron,
           {{0, 1},
            {1, 2},
            {2, 3},
            {3, 0},
            {4, 5},
            {5, 6},
            {6, 7},
            {7, 4},
            {0, 4},
            {1, 5},
            {2, 6},
            {3, 7}}}};
      if (edges.count(shape) == 0)
        return {};
      std::array<unsigned int, 8> corners;
      std::iota(corners.begin(), corners.end(), 0);
      swap_quadrilateral_order(shape, corners.data());
      std::vector<Coordinates> points;
      points.reserve(n_corners(shape));
      for (unsigned int c = 0; c < n_corners(shape); ++c)
        points.push_back(corner_point(shape, corners[c]));
      for (const std::vector<unsigned int> &edge : edges.at(shape))
        points.push_back(geometry::between(points[edge[0]], points[edge[1]], 0.5));
      return points;
    }

    std::optional<CellShape> shape_of(const std::string &family, const unsigned int n)
    {
      static const std::set<std::string> solids = {"c3d",   "dc3d", "dcc3d", "ac3d", "f3d",
                                                   "coh3d", "ec3d", "emc3d", "q3d",  "fc3d",
                                                   "gk3d",  "sc",   "css"};
      static const std::set<std::string> planar = {
          "cps",  "cpe",   "cpeg", "cax",   "cgax",  "c2d",   "dc2d",  "dcc2d",
          "dcax", "dccax", "ac2d", "acax",  "coh2d", "cohax", "emc2d", "s",
          "stri", "ds",    "m3d",  "sfm3d", "r3d",   "shell"};
      static const std::set<std::string> lines = {"t2d", "t3d", "dc1d", "dcc1d", "r2d", "rax", "b"};
      using S = CellShape;
      static const std::map<unsigned int, S> solid_shapes = {
          {4, S::tetrahedron}, {10, S::tetrahedron}, {5, S::pyramid},
          {13, S::pyramid},    {6, S::prism},        {15, S::prism},
          {8, S::hexahedron},  {20, S::hexahedron},  {27, S::hexahedron}};
      if (solids.count(family) > 0 && solid_shapes.count(n) > 0)
        return solid_shapes.at(n);
      if (planar.count(family) > 0 && (n == 3 || n == 4 || n == 6 || n == 8 || n == 9))
        return n == 3 || n == 6 ? S::triangle : S::quadrilateral;
      if (lines.count(family) > 0 && (n == 2 || n == 3))
        return S::line;
      return std::nullopt;
    }
  } // namespace

  // A name is a family, the number of nodes, and letters for variants: DC3D10, CPS8R.
  std::optional<AbaqusElement> AbaqusElement::named(const std::string &type)
  {
    const std::string name = fold(type);
    std::size_t i = 0;
    while (i < name.size() &&
           (is_letter(name[i]) || (name[i] >= '1' && name[i] <= '3' && name[i + 1] == 'd')))
      ++i;
    const std::string family = name.substr(0, i);
    unsigned int n = 0;
    for (; is_digit(name[i]) && n < 100; ++i)
      n = 10 * n + (name[i] - '0');
    // These two count other things: B32 is a beam of second order in 3D, and STRI65 has five
    // unknowns at a node.
    if (family == "b")
      n = n % 10 == 2 ? 3 : 2;
    else if (n == 65)
      n = 6;

    const std::optional<CellShape> shape = shape_of(family, n);
    if (!shape)
      return std::nullopt;
    return AbaqusElement{
        *shape, n, n > n_corners(*shape) ? reference_nodes(*shape) : std::vector<Coordinates>(),
        family.find("ax") != std::string::npos,
        family == "b" || family == "s" || family == "ds" || family == "stri"};
  }

  std::vector<unsigned int> AbaqusElement::face(const unsigned int number) const
  {
    static const Lists faces[] = {
        {},
        {{0, 1}, {1, 2}, {2, 0}},
        {{0, 1}, {1, 2}, {2, 3}, {3, 0}},
        {{0, 1, 2}, {0, 3, 1}, {1, 3, 2}, {2, 3, 0}},
        {{0, 1, 2, 3}, {4, 7, 6, 5}, {0, 4, 5, 1}, {1, 5, 6, 2}, {2, 6, 7, 3}, {3, 7, 4, 0}},
        {{0, 1, 2}, {3, 5, 4}, {0, 3, 4, 1}, {1, 4, 5, 2}, {2, 5, 3, 0}},
        {{0, 1, 2, 3}, {0, 4, 1}, {1, 4, 2}, {2, 4, 3}, {3, 4, 0}}};
    const Lists &own = faces[static_cast<unsigned int>(shape)];
    return number >= 1 && number <= own.size() ? own[number - 1] : std::vector<unsigned int>();
  }
} // namespace ensheat
