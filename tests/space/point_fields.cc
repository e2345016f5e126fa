#include <ensheat/space/point_fields.h>
#include <ensheat/space/thread_evaluators.h>

#include <gtest/gtest.h>

#include <cmath>

#include "fixture.h"

using namespace ensheat;

TEST(PointFields, TakeOnlyWhatIsCostlyAndNeverChanges)
{
  const auto n_fields = [](const char *text)
  { return PointFields::costly_parts(tests::datum(text).formula).size(); };
  EXPECT_EQ(n_fields("exp(a * x) * (1 + T)"), 1U);
  EXPECT_EQ(n_fields("a * x + T"), 0U);
  EXPECT_EQ(n_fields("exp(a * x * T)"), 0U);
  EXPECT_EQ(n_fields("exp(a * x * t)"), 0U);
}

TEST(PointFields, GiveTheFormulasValuesWithAndWithoutRoom)
{
  const tests::Fixture fixture(tests::box_case(2, true, 2));
  const ElementQuadrature points(fixture.space, fixture.space.groups[0], 4,
                                 ElementQuadrature::with_positions);
  const Members members = tests::members_with({1, 2, 3, 4, 5, 6, 7, 8, 9});
  const Communicator alone;
  const MemberBlocks blocks(members, alone);
  const Expression formula = tests::datum("exp(a * x - y) * (1 + T)").formula;

  for (const double memory : {0., 1e6})
  {
    PointFields fields(blocks, memory);
    const ThreadEvaluators reader(fields.extract_from(formula, points));
    constexpr std::size_t first = 5, n = 20;
    for (std::size_t b = 0; b < blocks.size(); ++b)
    {
      PointBatch batch = points.batch(first);
      fields.attach(b, first, batch);
      EXPECT_EQ(batch.fields[0] != nullptr, memory > 0);
      const LaneVector temperature(n, Lanes(2.));
      LaneVector values(n);
      reader.bind(0, blocks.parameters(b), 0).evaluate(n, batch, temperature.data(), values.data());
      for (std::size_t q = 0; q < n; ++q)
        EXPECT_NEAR(lane(values[q], 0) / std::exp(members.values[blocks.first_run(b)] *
                                                      points.positions[0][first + q] -
                                                  points.positions[1][first + q]),
                    3, 1e-13);
    }
  }
}
