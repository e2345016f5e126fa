#include <ensheat/base/geometry.h>
#include <ensheat/measure/plot_mesh.h>
#include <ensheat/mesh/describe.h>
#include <ensheat/space/cell_map.h>
#include <ensheat/space/element_quadrature.h>
#include <ensheat/space/mass_matrix.h>
#include <ensheat/space/sparsity.h>
#include <ensheat/text/limits.h>

#include <gtest/gtest.h>

#include <numeric>
#include <set>

#include "fixture.h"

namespace
{
  using namespace ensheat;
  using namespace ensheat::geometry;
  using namespace ensheat::tests;

  const Expression x(Variable::x);
  const Expression y(Variable::y);

  double total(const std::vector<double> &values)
  {
    return std::accumulate(values.begin(), values.end(), 0.);
  }

  /// Every node must lie where each element that has it expects it.
  void expect_nodes_in_place(const Discretization &space, const ElementList &list)
  {
    const ShapeTable mapping = list.element->mapping(list.element->nodes);
    double worst = 0;
    for (std::size_t e = 0; e < list.size(); ++e)
      for (unsigned int i = 0; i < list.element->n_nodes(); ++i)
      {
        const MappedPoint point = map_point(space, *list.element, list.nodes_of(e), mapping, i);
        worst = std::max(worst,
                         length(difference(point.position, space.positions[list.nodes_of(e)[i]])));
      }
    EXPECT_LT(worst, 1e-13);
  }

  void expect_conforming(const Discretization &space)
  {
    for (const CellGroup &cells : space.groups)
      expect_nodes_in_place(space, cells);
    for (const PatchFaces &faces : space.patches)
      expect_nodes_in_place(space, faces);
  }

  void fix(Case &input, const std::string &name)
  {
    input.boundaries.emplace_back().names = {name};
    input.boundaries.back().temperature = Datum{300., "Temperature", {}};
  }

  std::string refusal(const Case &input)
  {
    try
    {
      const Fixture fixture(input);
      return "accepted";
    }
    catch (const InputError &error)
    {
      return error.what();
    }
  }

  class Space : public testing::TestWithParam<ElementKind>
  {
  protected:
    /// A unit square or cube as from a file.
    Case part() const
    {
      Case input = box_case(dim, simplex, degree, {2, 3, 1});
      unstructure(input);
      return input;
    }

    const unsigned int dim = GetParam().dim;
    const bool simplex = GetParam().simplex;
    const unsigned int degree = GetParam().degree;
  };

  INSTANTIATE_TEST_SUITE_P(, Space, testing::ValuesIn(element_kinds()),
                           testing::PrintToStringParamName());

  TEST_P(Space, RulesArePositiveAndExact)
  {
    const ReferenceElement element(cell_shape(dim, simplex), 1);
    for (unsigned int p = 0; p <= 2 * degree + 3; ++p)
    {
      const QuadratureRule rule = element.quadrature(p);
      double integral = 0;
      for (std::size_t q = 0; q < rule.weights.size(); ++q)
      {
        EXPECT_GT(rule.weights[q], 0);
        integral += rule.weights[q] * std::pow(rule.points[q][1], p);
      }
      EXPECT_NEAR(integral, std::tgamma(p + 1) / std::tgamma(p + 1 + (simplex ? dim : 1)), 1e-14);
    }
  }

  TEST_P(Space, BoxesHaveTheirNodesAndSides)
  {
    const Coordinates size = {3, 5, 7};
    Case input = box_case(dim, simplex, degree, {2, 1, 1}, size);
    input.mesh.refinements = 1;
    fix(input, "ymin");
    fix(input, "xmax");
    const Discretization space = Fixture(input).space;
    expect_conforming(space);
    const unsigned int layers = dim == 3 ? 2 * degree + 1 : 1;
    EXPECT_EQ(space.n_nodes(), (4 * degree + 1) * (2 * degree + 1) * layers);
    EXPECT_EQ(space.n_free, 4 * degree * 2 * degree * layers);
    for (std::size_t node = space.n_free; node < space.n_nodes(); ++node)
      EXPECT_EQ(space.fixed_patches[node - space.n_free],
                space.positions[node][0] > 3 - 1e-9 ? 1U : 2U);

    const double volume = dim == 3 ? 105 : 15;
    for (unsigned int patch = 0; patch < 2 * dim; ++patch)
    {
      const ElementQuadrature rule(space, space.patches[patch], 2, ElementQuadrature::with_normals);
      EXPECT_NEAR(total(rule.weights), volume / size[patch / 2], 1e-12);
      for (const double component : rule.normals[patch / 2])
        EXPECT_NEAR(component, patch % 2 == 0 ? -1 : 1, 1e-13);
    }
  }

  TEST_P(Space, TurnedCellsConformAndKeepTheirNamesWhenRefined)
  {
    Case input = part();
    input.materials.emplace_back().name = "right";
    fix(input, "joint");
    for (const unsigned int refinements : {0, 1})
    {
      input.mesh.refinements = refinements;
      const Discretization space = Fixture(input).space;
      expect_conforming(space);
      const unsigned int n = degree << refinements;
      EXPECT_EQ(space.fixed_patches.size(), (3 * n + 1) * (dim == 3 ? n + 1 : 1));
      EXPECT_EQ(space.n_nodes(), (2 * n + 1) * space.fixed_patches.size());
      for (const PatchFaces &faces : space.patches)
        EXPECT_NEAR(total(element_measures(space, faces)), 1, 1e-13);
      EXPECT_NEAR(total(element_measures(space, space.groups[1])), 0.5, 1e-13);
      for (const unsigned int node : space.groups[1].nodes)
        ASSERT_GT(space.positions[node][0], 0.5 - 1e-13);
    }
  }

  TEST_P(Space, HangingNodesFollowPolynomials)
  {
    if (simplex)
      GTEST_SKIP() << "simplices are not refined locally";
    Case input = part();
    fix(input, "ymin");
    const Fixture fixture(input,
                          {0, [](const Coordinates &p) { return p[0] < 0.5 && p[1] < 0.3; }, 2});
    const Discretization &space = fixture.space;
    expect_conforming(space);
    EXPECT_NEAR(total(element_measures(space, space.patches.back())), 1, 1e-13);
    ASSERT_GT(space.hanging.n_rows(), 0U);
    ASSERT_EQ(space.first_hanging() + space.hanging.n_rows(), space.n_nodes());
    const std::vector<double> values = fixture.interpolate(
        [&](const Coordinates &p) { return std::pow(p[0] + p[1] / 2 - p[2] / 3, degree); });
    for (std::size_t row = 0; row < space.hanging.n_rows(); ++row)
    {
      double value = 0;
      for (std::size_t k = space.hanging.row_start[row]; k < space.hanging.row_start[row + 1]; ++k)
      {
        ASSERT_LT(space.hanging.columns[k], space.first_hanging());
        value += space.hanging.values[k] * values[space.hanging.columns[k]];
      }
      ASSERT_NEAR(value, values[space.first_hanging() + row], 1e-12);
    }
  }

  TEST_P(Space, MassMatricesIntegrateProducts)
  {
    for (const double distortion : {0., 0.2})
    {
      const Fixture fixture(box_case(dim, simplex, degree, {2, 2, 2}), {distortion});
      const Discretization &space = fixture.space;
      const auto product = [&](const Expression &weight, const Expression &a, const Expression &b)
      {
        const SparseMatrix mass = mass_matrix(space, space.groups[0], weight);
        double sum = 0;
        for (std::size_t row = 0; row < mass.n_rows(); ++row)
          for (std::size_t k = mass.row_start[row]; k < mass.row_start[row + 1]; ++k)
            sum += a.value({0, space.positions[row]}) * mass.values[k] *
                   b.value({0, space.positions[mass.columns[k]]});
        return sum;
      };
      EXPECT_NEAR(product(6., x, 1.), 3, 1e-11);
      EXPECT_NEAR(product(y, 1., 1.), 0.5, 1e-12);
      if (distortion == 0)
      {
        EXPECT_NEAR(product(1., pow(x, degree), pow(x, degree)), 1. / (2 * degree + 1), 1e-12);
      }
    }
  }

  TEST_P(Space, PatternsHoldExactlyTheCouplings)
  {
    Case input = part();
    input.materials.emplace_back().name = "right";
    const Discretization space = Fixture(input).space;
    const std::vector<const ElementList *> lists = {&space.groups[1], &space.patches[2]};
    std::vector<std::set<unsigned int>> expected(space.n_nodes());
    for (const ElementList *list : lists)
      for (std::size_t k = 0; k < list->nodes.size(); ++k)
      {
        const std::size_t e = k / list->element->n_nodes();
        expected[list->nodes[k]].insert(list->nodes_of(e), list->nodes_of(e + 1));
      }
    for (unsigned int node = 0; node < space.n_nodes(); ++node)
      expected[node].insert(node);
    const SparseMatrix pattern = make_pattern(space.n_nodes(), lists);
    ASSERT_EQ(pattern.n_rows(), space.n_nodes());
    for (std::size_t row = 0; row < pattern.n_rows(); ++row)
      ASSERT_TRUE(std::equal(expected[row].begin(), expected[row].end(),
                             pattern.columns.begin() + pattern.row_start[row],
                             pattern.columns.begin() + pattern.row_start[row + 1]));
  }

  TEST_P(Space, PlotMeshesFillTheBody)
  {
    const PlotMesh plot = make_plot_mesh(Fixture(part()).space);
    const auto edge = [&](const unsigned int *v, const unsigned int i)
    { return difference(plot.points[v[i]], plot.points[v[0]]); };
    ASSERT_EQ(plot.cells.size(), plot.materials.size());
    double volume = 0;
    for (std::size_t c = 0; c < plot.materials.size(); ++c)
    {
      const unsigned int *v = plot.cells[c].data();
      const Coordinates up = dim == 2 ? Coordinates{0, 0, 1} : edge(v, simplex ? 3 : 4);
      const double determinant = dot(cross(edge(v, 1), edge(v, simplex ? 2 : 3)), up);
      ASSERT_GT(determinant, 0);
      volume += determinant / (simplex ? std::tgamma(dim + 1) : 1);
    }
    EXPECT_NEAR(volume, 1, 1e-12);

    double enclosed = 0;
    for (std::size_t first = 0; first < plot.surface.size(); first += dim)
    {
      const unsigned int *v = &plot.surface[first];
      const Coordinates normal = cross(edge(v, 1), dim == 2 ? Coordinates{0, 0, 1} : edge(v, 2));
      enclosed += dot(normal, difference(plot.points[v[0]], {0.3, 0.3, 0.3}));
    }
    EXPECT_NEAR(enclosed / std::tgamma(dim + 1), 1, 1e-12);
  }

  TEST(Grid, SquaresAreCutFromLowerLeftToUpperRight)
  {
    const Discretization space = Fixture(box_case(2, true, 1, {4, 12, 1})).space;
    const SparseMatrix pattern = make_pattern(space.n_nodes(), {&space.groups[0]});
    for (std::size_t row = 0; row < pattern.n_rows(); ++row)
      for (std::size_t k = pattern.row_start[row]; k < pattern.row_start[row + 1]; ++k)
      {
        const Coordinates d = difference(space.positions[row], space.positions[pattern.columns[k]]);
        ASSERT_GT(d[0] * d[1], -1e-14);
      }
  }

  /// A ring whose cross-section turns on the way round. After a half turn its edges have no
  /// consistent directions.
  Case twisted_ring(const unsigned int quarter_turns, const unsigned int degree)
  {
    constexpr unsigned int n = 8;
    MeshDescription mesh;
    mesh.dim = 3;
    mesh.file = "ring.msh";
    mesh.shapes = {CellShape::hexahedron};
    mesh.add_patch(CellShape::quadrilateral, false);
    const auto vertex = [&](const unsigned int i, const unsigned int corner)
    { return 4 * (i % n) + (corner + i / n * quarter_turns) % 4; };
    for (unsigned int i = 0; i < n; ++i)
    {
      const double angle = 2 * M_PI * i / n;
      for (unsigned int corner = 0; corner < 4; ++corner)
      {
        const double twist = (corner + double(quarter_turns) * i / n) * M_PI / 2;
        const double radius = 3 + std::cos(twist);
        mesh.vertices.push_back(
            {radius * std::cos(angle), radius * std::sin(angle), -std::sin(twist)});
        mesh.faces.push_back({vertex(i, corner), vertex(i, corner + 1), vertex(i + 1, corner + 1),
                              vertex(i + 1, corner)});
      }
      std::vector<unsigned int> cell;
      for (const unsigned int layer : {i, i + 1})
        for (const unsigned int corner : {0, 1, 3, 2})
          cell.push_back(vertex(layer, corner));
      mesh.cells.push_back(cell);
    }
    mesh.cell_zones.assign(n, 0);
    mesh.face_patches.assign(4 * n, 0);
    Case input = box_case(3, false, degree);
    input.mesh.meshes = {std::make_shared<MeshDescription>(mesh)};
    return input;
  }

  TEST(Grid, TwistedRingsConform)
  {
    for (const unsigned int quarter_turns : {1, 2, 3})
      for (const unsigned int refinements : {0, 1})
      {
        Case input = twisted_ring(quarter_turns, 3);
        input.mesh.refinements = refinements;
        expect_conforming(Fixture(input).space);
      }
  }

  TEST(Grid, RefinedTetrahedraKeepTheirShape)
  {
    Case input = box_case(3, true, 1, {2, 1, 1}, {2, 1, 1});
    unstructure(input);
    input.mesh.refinements = 3;
    const Discretization space = Fixture(input).space;
    const CellGroup &cells = space.groups[0];
    // No edge is longer than the diagonal of a refined cube.
    for (std::size_t k = 0; k < cells.nodes.size(); ++k)
      for (unsigned int i = 0; i < 4; ++i)
        ASSERT_LT(length(difference(space.positions[cells.nodes[k]],
                                    space.positions[cells.nodes_of(k / 4)[i]])),
                  std::sqrt(3) / 8 + 1e-12);
  }

  TEST(Grid, AnOuterFaceWithoutAPatchIsBadInput)
  {
    Case input = twisted_ring(0, 1);
    MeshDescription mesh = *input.mesh.meshes[0];
    mesh.face_patches.pop_back();
    input.mesh.meshes = {std::make_shared<MeshDescription>(mesh)};
    EXPECT_PRED_FORMAT2(testing::IsSubstring, "ring.msh: The cells do not", refusal(input));
  }

  Case layered_part()
  {
    Case input = box_case(2, false, 1, {4, 5, 1});
    unstructure(input);
    input.materials.resize(4);
    input.materials[1].name = "right";
    input.materials[2].name = "skin";
    input.materials[2].selector = Datum{less(y, 0.2), "Where", {}};
    input.materials[3].name = "base";
    input.materials[3].selector = Datum{less(y, 0.6), "Where", {"case.prm", 7}};
    return input;
  }

  TEST(Materials, SelectorsComeBeforeRegionsAndTheRest)
  {
    Case input = layered_part();
    const Discretization space = Fixture(input).space;
    const std::array<std::size_t, 4> expected = {4, 4, 4, 8};
    for (unsigned int m = 0; m < 4; ++m)
      EXPECT_EQ(space.groups[m].size(), expected[m]);

    input.materials[3].selector->formula = less(y, 0.15);
    input.materials.erase(input.materials.begin());
    for (const char *phrase : {"8 of the cells", "region 'left'", ":7: Material base gets no cell"})
      EXPECT_PRED_FORMAT2(testing::IsSubstring, phrase, refusal(input));
    input.materials[2].selector->formula = pow(-x, 0.5);
    EXPECT_PRED_FORMAT2(testing::IsSubstring, "not a number", refusal(input));
  }

  TEST(Description, ListsRegionsMaterialsAndBoundaries)
  {
    Case input = layered_part();
    fix(input, "xmin");
    input.boundaries.emplace_back().names = {"ymax"};
    input.boundaries.back().heat_flux = Datum{x, "Heat flux", {}};
    const Fixture fixture(input);
    EXPECT_EQ(describe_problem(fixture.space, input, fixture.mesh(), fixture.assignment, {}),
              "Region     Cells  Area (m^2)  Material\n"
              "left (1)      10         0.5  (unnamed), skin, base\n"
              "right (2)     10         0.5  right, skin, base\n"
              "\n"
              "Material   Cells  Area (m^2)  Takes\n"
              "(unnamed)      4         0.2  all other cells\n"
              "right          4         0.2  the region of its name\n"
              "skin           4         0.2  the cells of its Where\n"
              "base           8         0.4  the cells of its Where\n"
              "\n"
              "Boundary    Faces  Length (m)  Condition\n"
              "xmin (0)        5           1  fixed temperature 300\n"
              "xmax (1)        5           1  insulated\n"
              "ymin (2)        4           1  insulated\n"
              "ymax (3)        4           1  heat flux f(position)\n"
              "joint (20)      5           1  inside the body, no condition\n");
  }
} // namespace
