#include <ensheat/formula/parser.h>
#include <ensheat/laws/exact_data.h>
#include <ensheat/laws/heat_content.h>

#include <gtest/gtest.h>

using namespace ensheat;

namespace
{
  Expression parse(const std::string &text)
  {
    Symbols symbols;
    symbols.values = {{"T", Variable::T},
                      {"x", Variable::x},
                      {"y", Variable::y},
                      {"t", Variable::t},
                      {"a", Expression::parameter(0)}};
    symbols.tables["c"] =
        std::make_shared<Table>("c", std::vector<double>{0, 100, 101, 200},
                                std::vector<double>{1, 3, 9, 9}, Table::Outside::error);
    return parse_formula(text, symbols);
  }

  double heat(const std::string &capacity, const double reference, const double from,
              const double to)
  {
    const Lanes temperature[] = {Lanes(from), Lanes(to)};
    Lanes content[2];
    HeatContent(parse(capacity), {}, reference).evaluate(0, 2, temperature, content, nullptr);
    return lane(content[1] - content[0], 0);
  }

  const double root_pi = std::sqrt(std::acos(-1.));
  const Datum exact = {0., "Heat flux", {}, true};

  Datum datum(const std::string &text)
  {
    return {parse(text), "", {}};
  }

  Case study_of(const std::string &solution, const std::string &conductivity)
  {
    Case input;
    input.study.emplace().exact_solution = datum(solution);
    input.materials.emplace_back().conductivity = {datum(conductivity)};
    input.materials[0].heat_source = exact;
    return input;
  }
} // namespace

TEST(HeatContent, MatchesClosedForms)
{
  struct Example
  {
    const char *capacity;
    double reference, from, to, heat;
  };
  // Carbon steel is from EN 1993-1-2.
  const double steel = 666 * 35 + 13002 * std::log(38. / 3) + 545 * 65 + 17820 * std::log(69. / 4);
  EXPECT_NEAR(steel, 142495, 0.5);
  for (const Example &e : std::vector<Example>{
           {"if(T < 735, 666 + 13002 / (738 - T), 545 + 17820 / (T - 731))", 700, 700, 800, steel},
           {"666 + 13002 / (738 - T)", 20, 20, 21, 666 + 13002 * std::log(718. / 717)},
           {"666 + 13002 / (738 - T)", 20, 20, 737.9, 666 * 717.9 + 13002 * std::log(7180.)},
           {"1 + 1e4 * exp(-((T - 2345.6) / 0.01)^2)", 20, 2300, 2400, 100 + 100 * root_pi},
           {"exp(-((T - 900) / 0.2)^2)", 20, 0, 900.1, 0.1 * root_pi * (1 + std::erf(0.5))},
           {"1 + 50 / cosh((T + 77) / 0.05)^2", 20, -100, 0, 105},
           {"1 + 50 / (1 + ((T - 1e3) / 0.1)^2)", 20, 990, 1010, 20 + 10 * std::atan(100.)},
           {"1 + 50 / (1 + ((T - 1e3) / 0.1)^4)", 20, 100, 1900,
            1800 + 5 * root_pi * root_pi / std::sqrt(2)},
           {"if(abs(T - 50) < 0.001, 1e6, 1)", 0, 0, 100, 2099.998},
           {"T^3", 0.02, 0.005, 0.01, (1e-8 - 6.25e-10) / 4},
           {"T^2.5", 0, 0, 1e7, std::pow(1e7, 3.5) / 3.5},
           {"1 + 1 / T^2", 0, 100, 200, 100.005},
           {"2 + sin(T / 10)", 0, 0, 3000, 6010 - 10 * std::cos(300.)},
           {"1 + mod(T, 1)", 0, 0, 100, 150},
           {"-3", 300, -1e9, 1e9, -6e9},
           {"c(T)", -50, 50, 150, 125 + 6 + 441}})
    EXPECT_NEAR(heat(e.capacity, e.reference, e.from, e.to), e.heat, 1e-8 * std::abs(e.heat))
        << e.capacity;
}

TEST(HeatContent, HoldsTheCapacityWhereItIsOfNoUse)
{
  EXPECT_NEAR(heat("2 + (100 - T)^1.5", 0, 200, 300), 200, 1e-4);
  // The table lets 1e-6 of its span through.
  EXPECT_NEAR(heat("c(T) * T", 20, 300, 301), 9 * 200.0002, 1e-4);
}

TEST(HeatContent, GivesEachRunItsOwnCurveAndItsSlope)
{
  const Members members = {11, 11, 1, 1, {10, 20, 30, 40, 50, 60, 70, 80, 90, 100, 110}};
  const HeatContent curve(parse("1 + exp(-(T - a)^2)"), members, 0);
  LaneVector temperature(301), content(301), capacity(301);
  for (std::size_t i = 0; i < temperature.size(); ++i)
    temperature[i] = Lanes(0.41 * i);
  for (std::size_t first = 0; first < members.n_runs; first += n_lanes)
  {
    curve.evaluate(first, temperature.size(), temperature.data(), content.data(), capacity.data());
    for (unsigned int l = 0; l < n_lanes; ++l)
      for (std::size_t i = 0; i < temperature.size(); ++i)
      {
        const double offset = 0.41 * i - members.values[std::min<std::size_t>(first + l, 10)];
        ASSERT_NEAR(lane(content[i], l), 0.41 * i + root_pi / 2 * (1 + std::erf(offset)), 1e-8);
        ASSERT_NEAR(lane(capacity[i], l), 1 + std::exp(-offset * offset), 1e-7);
      }
  }
}

TEST(ExactData, DerivesTheSourceThroughEveryMaterialLaw)
{
  // At x = 2, y = 1, t = 3: T = 14, T_t = 4, T_x = 12, T_xx = 6, T_y = 2, T_yy = 2.
  const Arguments here = {0, {2, 1}, 3};
  Case input = study_of("t * x^2 + y^2 + 1", "T");
  const Datum &initial_temperature = input.initial_temperature.emplace(exact);
  Material &material = input.materials[0];
  material.conductivity.push_back(datum("t * y"));
  material.density = datum("T");
  material.specific_heat = datum("5");
  const auto source = [&]
  {
    derive_exact_data(input);
    return material.heat_source.formula.value(here);
  };
  const double divergence = 12 * 12 + 14 * 6 + 3 * 2 + 3 * 2;
  EXPECT_DOUBLE_EQ(source(), 14 * 5 * 4 - divergence);
  EXPECT_DOUBLE_EQ(initial_temperature.formula.value(here), 2);
  material.phase_change = {datum("100"), datum("10"), datum("20")};
  EXPECT_DOUBLE_EQ(source(), (14 * 5 + 15 * 100 / 10.) * 4 - divergence);
  material.phase_change = {datum("100"), datum("15"), datum("20")};
  EXPECT_DOUBLE_EQ(source(), 14 * 5 * 4 - divergence);
  input.time.scheme = Scheme::steady;
  EXPECT_DOUBLE_EQ(source(), -divergence);
  input.mesh.axisymmetric = true;
  EXPECT_DOUBLE_EQ(source(), -divergence - 14 * 12 / 2.);
  EXPECT_DOUBLE_EQ(material.heat_source.formula.value({0, {0, 1}, 3}), -2 * 2 * 6 - 12);
}

TEST(ExactData, BalancesTheWholeBoundaryLaw)
{
  // T = 14 and kappa grad T . n = 14 (0.6 * 12 + 0.8 * 2).
  const Arguments here = {14, {2, 1}, 3, nullptr, {0.6, 0.8}};
  Case input = study_of("t * x^2 + y^2 + 1", "T");
  input.unit = TemperatureUnit::celsius;
  BoundaryCondition &boundary = input.boundaries.emplace_back();
  boundary.robin_alpha = datum("0.5");
  boundary.transfer_coefficient = datum("T / 7");
  boundary.emissivity = datum("0.8");
  boundary.ambient_temperature = datum("4");
  const double needed =
      14 * 8.8 + 7 + 2 * 10 + 0.8 * 5.670374419e-8 * (std::pow(287.15, 4) - std::pow(277.15, 4));
  for (const auto &data :
       {std::pair(exact, datum("T")), std::pair(datum("T"), exact), std::pair(exact, exact)})
  {
    const Datum &flux = boundary.heat_flux.emplace(data.first);
    const Datum &beta = boundary.robin_beta.emplace(data.second);
    derive_exact_data(input);
    EXPECT_NEAR((flux.formula + beta.formula).value(here), needed, 1e-11);
  }
}

TEST(ExactData, TakesTheConductivityBehindTheBoundary)
{
  // Two triangles, with patch 0 below the first and patch 1 above the second.
  auto mesh = std::make_shared<MeshDescription>();
  mesh->shapes = {CellShape::triangle};
  mesh->vertices = {{0, 0}, {1, 0}, {0, 1}, {1, 1}};
  mesh->cells = VertexLists(3, {0, 1, 3, 0, 3, 2});
  mesh->cell_zones = {0, 1};
  mesh->n_zones = 2;
  mesh->faces = VertexLists(2, {0, 1, 3, 2});
  mesh->face_patches = {0, 1};
  mesh->patch_is_interior = {false, false};
  mesh->regions = {{"lower", 1, {0}}, {"upper", 2, {1}}};
  mesh->boundaries = {{"bottom", 1, {0}}, {"top", 2, {1}}};

  Case input = study_of("y", "2");
  input.mesh.meshes = {mesh};
  input.materials.push_back(input.materials[0]);
  input.materials[1].name = "upper";
  input.materials[1].conductivity = {datum("7")};
  BoundaryCondition &boundary = input.boundaries.emplace_back();
  const Datum &heat_flux = boundary.heat_flux.emplace(exact);
  const auto flux = [&](const std::string &name, const double y)
  {
    boundary.names = {name};
    derive_exact_data(input);
    return heat_flux.formula.value({0, {0.5, y}, 0, nullptr, {0, 2 * y - 1}});
  };
  EXPECT_EQ(flux("bottom", 0), -2);
  EXPECT_EQ(flux("top", 1), 7);
  EXPECT_THROW(flux("all", 1), InputError);

  input.materials[1].name = "coat";
  input.materials[1].selector = datum("y > 0.5 && y < 1");
  EXPECT_EQ(flux("all", 0), -2);
  EXPECT_EQ(flux("all", 1), 7);
}
