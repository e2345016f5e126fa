#include <ensheat/base/constants.h>
#include <ensheat/formula/piecewise_polynomial.h>
#include <ensheat/formula/table.h>

#include <algorithm>
#include <stdexcept>

namespace ensheat
{
  Table::Table(std::string table_name, std::vector<double> table_abscissae,
               std::vector<double> table_values, const Outside outside)
      : name(std::move(table_name))
      , abscissae(std::move(table_abscissae))
      , values(std::move(table_values))
      , outside(outside)
      , has_jumps(std::adjacent_find(abscissae.begin(), abscissae.end()) != abscissae.end())
  {
    const std::size_t n = abscissae.size();
    if (n < 2 || values.size() != n || !std::is_sorted(abscissae.begin(), abscissae.end()) ||
        abscissae.front() == abscissae.back())
      throw std::invalid_argument("Table " + name + " needs two or more rows, in rising order.");

    std::vector<PiecewisePolynomial::Piece> lines;
    for (std::size_t i = 0; i <= n; ++i)
    {
      const std::size_t row = i == 0 ? 0 : i - 1;
      const std::size_t left = std::min(row, n - 2);
      const double width = abscissae[left + 1] - abscissae[left];
      const bool is_end = i == 0 || i == n;
      const bool is_held = width == 0 || (is_end && outside != Outside::extrapolate);
      if (is_end || width > 0)
        lines.push_back({abscissae[row],
                         abscissae[row],
                         {values[row], is_held ? 0 : (values[left + 1] - values[left]) / width}});
    }
    curve = std::make_shared<const PiecewisePolynomial>(lines);
  }

  double Table::operator()(const double argument) const
  {
    return curve->value_and_slope(argument).first;
  }

  double Table::slope(const double argument) const
  {
    return curve->value_and_slope(argument).second;
  }

  std::pair<double, double> Table::allowed_range() const
  {
    const double margin =
        outside == Outside::error ? 1e-6 * (abscissae.back() - abscissae.front()) : infinity;
    return {abscissae.front() - margin, abscissae.back() + margin};
  }

  bool Table::allows(const double argument) const
  {
    // A NaN is no fault of the table, and comes out as one.
    const auto [least, greatest] = allowed_range();
    return !(argument < least || argument > greatest);
  }
} // namespace ensheat
