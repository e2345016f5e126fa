#include <ensheat/base/communicator.h>
#include <ensheat/base/errors.h>
#include <ensheat/base/spelling.h>
#include <ensheat/base/threads.h>

#include <gtest/gtest.h>

using namespace ensheat;

TEST(Lanes, EverySetOfLanesSurvivesTheTripThroughAMask)
{
  for (LaneBits bits = 0; bits <= all_lanes; ++bits)
  {
    const Lanes chosen = xsimd::select(to_mask(bits), Lanes(1.), Lanes(0.));
    for (unsigned int l = 0; l < n_lanes; ++l)
      ASSERT_EQ(lane(chosen, l), has_lane(bits, l) ? 1 : 0);
    ASSERT_EQ(to_bits(chosen > Lanes(0.)), bits);
  }
}

TEST(Errors, SuggestsOnlyNamesThatAreNear)
{
  EXPECT_EQ(suggest("conductivty", {"Density", "Conductivity"}), " Did you mean 'Conductivity'?");
  EXPECT_EQ(suggest("zebra", {"Density", "Conductivity"}), "");
  EXPECT_EQ(suggest("k", {"T", "x", "q"}), "");
  EXPECT_EQ(suggest("top", {"all", "tip2"}), "");
  EXPECT_EQ(suggest("xmni", {"xmin", "ymin"}), " Did you mean 'xmin'?");
}

TEST(Threads, EachTaskRunsOnceAndNestedLoopsStaySerial)
{
  set_n_threads(3);
  std::vector<unsigned int> visits(100);
  parallel_for(visits.size(),
               [&](const std::size_t i, const unsigned int slot)
               {
                 EXPECT_LT(slot, 3U);
                 EXPECT_EQ(n_idle_threads(), 1U);
                 parallel_for(2, [&](std::size_t, unsigned int) { ++visits[i]; });
               });
  EXPECT_EQ(visits, std::vector<unsigned int>(100, 2));
}

TEST(Threads, PiecesCoverEachItemOnceAndALonePieceKeepsItsSlot)
{
  set_n_threads(3);
  for (const std::size_t n : {0, 9, 25, 1000})
  {
    std::vector<unsigned int> visits(n);
    parallel_for_pieces(n, 10, 2,
                        [&](const std::size_t begin, const std::size_t end, const unsigned int slot)
                        {
                          EXPECT_GE(end - begin, std::min<std::size_t>(n, 10));
                          EXPECT_TRUE(end - begin < n || slot == 2);
                          for (std::size_t i = begin; i < end; ++i)
                            ++visits[i];
                        });
    EXPECT_EQ(visits, std::vector<unsigned int>(n, 1));
  }
}
