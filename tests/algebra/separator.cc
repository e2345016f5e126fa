#include <ensheat/algebra/nested_dissection.h>
#include <ensheat/algebra/separator.h>

#include <gtest/gtest.h>

#include <algorithm>
#include <numeric>
#include <random>
#include <set>

namespace
{
  using namespace ensheat;
  using Edges = std::vector<std::pair<unsigned int, unsigned int>>;

  SparseMatrix graph(const unsigned int n, const Edges &edges)
  {
    std::vector<std::set<unsigned int>> rows(n);
    for (const auto &[a, b] : edges)
    {
      rows[a].insert(b);
      rows[b].insert(a);
    }
    SparseMatrix matrix;
    for (unsigned int i = 0; i < n; ++i)
    {
      rows[i].insert(i);
      matrix.columns.insert(matrix.columns.end(), rows[i].begin(), rows[i].end());
      matrix.row_start.push_back(matrix.columns.size());
    }
    return matrix;
  }

  /// By trying every set of nodes.
  unsigned int smallest_cover(const unsigned int n, const Edges &edges)
  {
    unsigned int smallest = n;
    for (unsigned int set = 0; set < 1U << n; ++set)
      if (std::all_of(edges.begin(), edges.end(),
                      [&](const auto &e) { return (set >> e.first | set >> e.second) & 1U; }))
        smallest = std::min<unsigned int>(smallest, __builtin_popcount(set));
    return smallest;
  }

  TEST(Separator, ShrinksToASmallestCoverAndStillSeparates)
  {
    constexpr unsigned int n_between = 7, n = 13, ahead = 1, behind = 2;
    std::mt19937 random(1);
    for (unsigned int trial = 0; trial < 300; ++trial)
    {
      Edges edges(1 + trial % 18);
      for (auto &edge : edges)
        edge = {random() % n_between, n_between + random() % (n - n_between)};
      const SparseMatrix matrix = graph(n, edges);
      std::vector<unsigned int> marks(n);
      SeparatorShrinker shrinker(matrix, marks);

      // Twice, since a call must leave nothing behind for the next.
      for (unsigned int call = 0; call < 2; ++call)
      {
        std::vector<unsigned int> separator(n_between);
        std::iota(separator.begin(), separator.end(), 0);
        std::fill(std::fill_n(marks.begin(), n_between, 0), marks.end(), ahead);
        const std::size_t gain = shrinker.advance(separator, ahead, behind);

        ASSERT_EQ(separator.size(), smallest_cover(n, edges));
        ASSERT_EQ(gain, n_between - separator.size());
        for (unsigned int node = 0; node < n; ++node)
          ASSERT_EQ(marks[node] == 0, std::count(separator.begin(), separator.end(), node) == 1);
        for (const auto &[a, b] : edges)
          ASSERT_FALSE(marks[a] == behind && marks[b] == ahead);
      }
    }
  }

  TEST(NestedDissection, OrdersAnyGraph)
  {
    std::mt19937 random(2);
    for (unsigned int trial = 0; trial < 200; ++trial)
    {
      const unsigned int n = 20 + trial, reach = 1 + random() % n;
      Edges edges(n * (1 + random() % 30));
      for (auto &[a, b] : edges)
      {
        a = random() % n;
        b = std::min<unsigned int>(a + random() % reach, n - 1);
      }
      std::vector<Coordinates> positions(n);
      for (unsigned int i = 0; i < n; ++i)
        positions[i][0] = i;
      const std::vector<unsigned int> order = nested_dissection(graph(n, edges), positions);
      const std::set<unsigned int> distinct(order.begin(), order.end());
      ASSERT_EQ(order.size(), n);
      ASSERT_EQ(distinct.size(), n);
      ASSERT_EQ(*distinct.rbegin(), n - 1);
    }
  }
} // namespace
