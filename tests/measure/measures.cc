#include <ensheat/measure/error_norms.h>
#include <ensheat/measure/measures.h>

#include <gtest/gtest.h>

#include <cmath>

#include "fixture.h"

namespace
{
  using namespace ensheat;
  using namespace ensheat::tests;
  using Kind = Measure::Kind;

  const Expression x(Variable::x);
  const Expression y(Variable::y);
  const Expression z(Variable::z);
  const Expression t(Variable::t);
  const Expression p = Expression::parameter(0);
  const Communicator serial;

  /// The parameter p is 1 in the first lane, 2 in the second, and so on.
  Lanes lane_numbers()
  {
    Lanes numbers(0.);
    for (unsigned int l = 0; l < n_lanes; ++l)
      lane(numbers, l) = l + 1;
    return numbers;
  }

  LaneVector nodal_field(const Discretization &space, const Expression &f)
  {
    LaneVector field(space.n_nodes());
    for (std::size_t node = 0; node < field.size(); ++node)
      for (unsigned int l = 0; l < n_lanes; ++l)
      {
        const double parameter = l + 1;
        lane(field[node], l) = f.value({0, space.positions[node], 0, &parameter});
      }
    return field;
  }

  void add(Case &input, const Kind kind, const std::vector<std::string> &targets = {},
           const Coordinates &point = {})
  {
    Measure &measure = input.measures.emplace_back();
    measure.where = {"case.prm", unsigned(input.measures.size())};
    measure.kind = kind;
    measure.targets = targets;
    measure.point = point;
  }

  /// The measures of a temperature, with a flow of 2^i p into patch i.
  LaneVector measure(const Fixture &fixture, const Expression &temperature)
  {
    const Lanes parameter = lane_numbers();
    LaneVector flows;
    for (unsigned int patch = 0; patch < fixture.space.patches.size(); ++patch)
      flows.push_back(double(1 << patch) * parameter);
    LaneVector values(fixture.input.measures.size());
    Measures(fixture.space, fixture.input, fixture.mesh(), fixture.assignment, serial)
        .evaluate({nodal_field(fixture.space, temperature), &parameter, 0, 0, 0, {}, flows},
                  values);
    return values;
  }

  void expect_times_p(const LaneVector &values, const std::vector<double> &expected,
                      const double tolerance)
  {
    ASSERT_EQ(values.size(), expected.size());
    for (std::size_t q = 0; q < values.size(); ++q)
      for (unsigned int l = 0; l < n_lanes; ++l)
        EXPECT_NEAR(lane(values[q], l) / (l + 1), expected[q], tolerance) << "quantity " << q;
  }

  std::vector<InputFault> faults_of(const Case &input)
  {
    try
    {
      measure(Fixture(input), 0.);
      return {};
    }
    catch (const InputError &error)
    {
      return error.faults;
    }
  }

  Case melting(Case input, const Expression &solidus, const Expression &liquidus)
  {
    input.materials[0].phase_change = {{1., "", {}}, {solidus, "", {}}, {liquidus, "", {}}};
    add(input, Kind::molten_volume);
    return input;
  }

  class EachElement : public testing::TestWithParam<ElementKind>
  {
  protected:
    Case box(const std::array<unsigned int, 3> &cells = {2, 3, 2}) const
    {
      return box_case(dim, GetParam().simplex, degree, cells);
    }

    const unsigned int dim = GetParam().dim;
    const unsigned int degree = GetParam().degree;
  };

  INSTANTIATE_TEST_SUITE_P(, EachElement, testing::ValuesIn(element_kinds()),
                           testing::PrintToStringParamName());

  TEST_P(EachElement, AreExactForPolynomials)
  {
    Case input = box();
    unstructure(input);
    input.materials.emplace_back().name = "low";
    input.materials.back().selector = Datum{less(y, 1. / 3), "Where", {}};
    add(input, Kind::point, {}, {0.3, 0.4, dim == 3 ? 0.9 : 0});
    add(input, Kind::integral);
    add(input, Kind::integral, {"low"});
    add(input, Kind::average, {"left"});
    add(input, Kind::average, {"joint", "xmax"});
    add(input, Kind::minimum, {"right"});
    add(input, Kind::maximum, {"left"});
    add(input, Kind::norm);
    add(input, Kind::norm, {"ymin"});
    add(input, Kind::heat_flow, {"xmax", "ymax"});
    const double half = std::pow(0.5, degree);
    const double mean = 1. / (degree + 1);
    const double norm = 1 / std::sqrt(2 * degree + 1);
    expect_times_p(measure(Fixture(input), p * pow(x, degree)),
                   {std::pow(0.3, degree), mean, mean / 3, half * mean, (half + 1) / 2, half, half,
                    norm, norm, 10},
                   1e-12);
  }

  TEST_P(EachElement, ProbesAreFoundInDistortedCellsAtAnyScale)
  {
    for (const double size : {1e-6, 1e3})
    {
      Case input = box_case(dim, GetParam().simplex, degree, {3, 3, 2}, {size, size, size});
      std::vector<double> expected;
      for (unsigned int i = 0; i < 40; ++i)
      {
        const Coordinates r = {i * 7 % 13 / 12., i * 5 % 11 / 10., dim == 3 ? i % 7 / 6. : 0};
        add(input, Kind::point, {}, {size * r[0], size * r[1], size * r[2]});
        expected.push_back(r[0] + 2 * r[1] - r[2]);
      }
      add(input, Kind::point, {}, {size * (1 + 1e-7), -1e-7 * size, 0});
      expected.push_back(1);
      expect_times_p(measure(Fixture(input, {0.3}), p * (x + 2. * y - z) / size), expected, 1e-6);
    }
  }

  TEST_P(EachElement, MoltenVolumeIsExactForPlaneFronts)
  {
    // The part of the unit cube with x + y + z > 1 + s, averaged over s in the melting range.
    const auto primitive = [&](const double s) {
      return dim == 2 ? -std::pow(1 - s, 3) / 6
                      : s - (std::pow(1 + s, 4) - 3 * std::pow(s, 4)) / 24;
    };
    for (const double width : {0.4, 1e-4, 0.})
    {
      const Fixture fixture(melting(box(), 1. + 0.07 * p, 1. + 0.07 * p + width));
      const Lanes volume = measure(fixture, x + y + z)[0];
      for (unsigned int l = 0; l < n_lanes; ++l)
      {
        const double s = 0.07 * (l + 1) - 1e-6;
        const double span = width + 2e-6;
        EXPECT_NEAR(lane(volume, l), (primitive(s + span) - primitive(s)) / span, 1e-7);
      }
    }
  }

  TEST_P(EachElement, MoltenVolumeFollowsCurvedFronts)
  {
    if (GetParam().simplex && degree == 1)
      GTEST_SKIP() << "the front is straight in each cell";
    // x y > 0.3 holds on 0.7 + 0.3 log(0.3) of the square.
    const Fixture fixture(melting(box({3, 3, 1}), 0.3, 0.3 + 1e-7));
    EXPECT_NEAR(lane(measure(fixture, x * y)[0], 0), 0.7 + 0.3 * std::log(0.3), 1e-3);
    if (dim == 3)
    {
      // x y z > c holds on 1 - c (1 - log c + log^2 c / 2) of the cube.
      const Fixture cube(melting(box({4, 3, 5}), 0.2, 0.2 + 1e-7));
      const double log_c = std::log(0.2);
      EXPECT_NEAR(lane(measure(cube, x * y * z)[0], 0), 1 - 0.2 * (1 - log_c + log_c * log_c / 2),
                  1e-3);
    }
  }

  TEST_P(EachElement, ErrorNormsAreThoseOfTheMean)
  {
    const Fixture fixture(box(), {0.2});
    const LaneVector field = nodal_field(fixture.space, p * (x - y + z));
    const Lanes parameter = lane_numbers();
    // Members 1, 2 and 2 give e = 5 / 3 t x, whether or not the member factors out.
    for (const Expression &extra : {p * t * x, abs(p * t * x + 1.) - 1.})
    {
      ErrorNorms norms(fixture.space, p * (x - y + z) + extra, serial);
      for (const double time : {1., 3.})
      {
        norms.start(time);
        norms.add_block(field, &parameter, 0b11);
        norms.add_block(field, &parameter, 0b10);
        const auto [value, gradient] = norms.finish(serial);
        EXPECT_NEAR(value, 5. / 3 * time / std::sqrt(3), 1e-11);
        EXPECT_NEAR(gradient, 5. / 3 * time, 1e-11);
      }
    }
  }

  TEST(ErrorNorms, GiveTheInterpolationErrorOfAParabola)
  {
    const double h = 1. / 32;
    const Fixture fixture(box_case(2, true, 1, {32, 32, 1}));
    ErrorNorms norms(fixture.space, x * x, serial);
    norms.start(0);
    norms.add_block(nodal_field(fixture.space, x * x), nullptr, 1);
    const auto [value, gradient] = norms.finish(serial);
    EXPECT_NEAR(value, h * h / std::sqrt(30), 1e-14);
    EXPECT_NEAR(gradient, h / std::sqrt(3), 1e-13);
  }

  TEST(Measures, CarryTheRadiusIfAxisymmetric)
  {
    for (const bool simplex : {false, true})
    {
      Case input = box_case(2, simplex, 1, {5, 3, 1});
      input.mesh.axisymmetric = true;
      const Lanes molten = measure(Fixture(melting(input, 0.5, 0.5)), x)[0];
      EXPECT_NEAR(lane(molten, 0), 0.75 * M_PI, 1e-4);

      add(input, Kind::integral);
      add(input, Kind::average, {"ymin"});
      add(input, Kind::average, {"xmin"});
      expect_times_p(measure(Fixture(input), p * (x + y)), {7 * M_PI / 6, 2. / 3, 0.5}, 1e-13);
    }
  }

  // The flux has been switched off for good, so the body rests and no heat crosses the joint.
  TEST(Measures, HeatAcrossTakesBoundaryDataAtTheirPeakTemperature)
  {
    Case input = box_case(2, false, 1, {4, 3, 1});
    unstructure(input);
    input.materials[0].density.formula = 1.;
    input.materials[0].specific_heat.formula = 1.;
    input.boundaries.emplace_back().names = {"ymax"};
    input.boundaries.back().heat_flux =
        Datum{1000. * less(x, 0.5) * less(peak_temperature(), 500.), "Heat flux", {}};
    add(input, Kind::heat_across, {"left", "right"});
    const Fixture fixture(input);
    const Measures measures(fixture.space, fixture.input, fixture.mesh(), fixture.assignment,
                            serial);

    const Lanes parameter = lane_numbers();
    const LaneVector temperature = nodal_field(fixture.space, 300.);
    const auto flow_after = [&](const double peak)
    {
      const LaneVector peaks = nodal_field(fixture.space, peak);
      LaneVector values(1);
      measures.evaluate({temperature, &parameter, 0, 0, 0, peaks}, values);
      return lane(values[0], 0);
    };
    EXPECT_NEAR(flow_after(600), 0, 1e-9);
    // While it is on, the joint's node gets half of a face's 250 W, and each side stores half.
    EXPECT_NEAR(flow_after(400), 62.5, 1e-9);
  }

  TEST(Measures, ReportEveryFaultAtOnce)
  {
    Case input = box_case(2, true, 1, {3, 2, 1}, {1e-6, 2e-6, 0});
    add(input, Kind::point, {}, {1.001e-6, 1e-6, 0});
    add(input, Kind::norm);
    add(input, Kind::molten_volume);
    const std::vector<InputFault> faults = faults_of(input);
    ASSERT_EQ(faults.size(), 2U);
    EXPECT_EQ(faults[0].where.line, 1U);
    EXPECT_PRED_FORMAT2(testing::IsSubstring, "y from 0 to 2e-06", faults[0].message);
    EXPECT_EQ(faults[1].where.line, 3U);
    EXPECT_PRED_FORMAT2(testing::IsSubstring, "Latent heat", faults[1].message);
  }
} // namespace
