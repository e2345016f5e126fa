#include <ensheat/algebra/grouped_rows.h>

#include <gtest/gtest.h>

#include <random>

namespace
{
  using namespace ensheat;

  // Small integers make every sum exact, in any order.
  TEST(GroupedRows, MultipliesLikeThePlainRows)
  {
    std::mt19937 random(1);
    for (const unsigned int n : {0, 1, 255, 256, 257, 5000})
    {
      SparseMatrix matrix;
      LaneVector x(n), expected(n, Lanes(3.));
      for (unsigned int i = 0; i < n; ++i)
        for (unsigned int l = 0; l < n_lanes; ++l)
          lane(x[i], l) = random() % 9;
      Lanes form(0.);
      for (unsigned int i = 0; i < n; ++i)
      {
        // Some rows are empty, and so is one whole window.
        for (unsigned int j = i / 256 == 2 ? n : random() % n; j < n; j += 1 + random() % n / 4)
        {
          matrix.columns.push_back(j);
          matrix.values.push_back(random() % 7);
          expected[i] += 2 * matrix.values.back() * x[j];
          form += x[i] * matrix.values.back() * x[j];
        }
        matrix.row_start.push_back(matrix.columns.size());
        if (i % 5 == 3 && i + 1 < n)
        {
          matrix.row_start.push_back(matrix.columns.size());
          ++i;
        }
      }

      const GroupedRows rows(matrix);
      LaneVector product(n, Lanes(3.));
      rows.add_product(Lanes(2.), x.data(), product.data());
      for (unsigned int i = 0; i < n; ++i)
        ASSERT_TRUE(xsimd::all(product[i] == expected[i])) << "row " << i << " of " << n;
      EXPECT_TRUE(xsimd::all(rows.quadratic_form(x.data()) == form)) << n << " rows";
    }
  }
} // namespace
