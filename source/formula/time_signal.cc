#include <ensheat/base/constants.h>
#include <ensheat/formula/calculus.h>
#include <ensheat/formula/switches.h>
#include <ensheat/formula/time_signal.h>

#include <cmath>
#include <stdexcept>
#include <utility>

namespace ensheat
{
  namespace
  {

    /// How far a function may stray from its chord, as a share of its swing.
    constexpr double allowed_share = 0.1;

    /// Keeps a jump at either end outside.
    Interval inside(const double from, const double to)
    {
      const double hair = std::min(1e-13 * to, 0.25 * (to - from));
      return {from + hair, to - hair};
    }

    bool is_curved(const Expression &f)
    {
      switch (f.node().operation)
      {
        case Operation::exp:
        case Operation::sin:
        case Operation::cos:
        case Operation::tan:
        case Operation::atan:
        case Operation::tanh:
        case Operation::erf:
        case Operation::erfc:
        case Operation::power:
          return true;
        case Operation::divide:
          return f.node().operand(1).depends_on(on_time);
        default:
          return false;
      }
    }
  } // namespace

  TimeSignal::TimeSignal(const Expression &f, const double end)
      : formula(f)
      , end(end)
      , enclosure(f)
  {
    const Tape tape(f);
    for (const Expression &part : tape.expressions)
      if (part.depends_on(on_time) && !part.depends_on(on_temperature) && is_curved(part))
        curves.push_back({enclosure.add(part), enclosure.add(differentiate(part, Variable::t))});

    // Piece by piece, so that a pole does not make the swing infinite.
    constexpr unsigned int n_pieces = 64;
    std::vector<Interval> ranges(curves.size(), {infinity, -infinity});
    for (unsigned int piece = 0; piece < n_pieces && can_curve(); ++piece)
    {
      enclosure.over({{}, {{}, {}}, {end * piece / n_pieces, end * (piece + 1) / n_pieces}});
      for (std::size_t c = 0; c < curves.size(); ++c)
        if (const Interval &range = enclosure[curves[c].value]; range.width() < infinity)
          ranges[c] = {std::min(ranges[c].low, range.low), std::max(ranges[c].high, range.high)};
    }
    for (std::size_t c = 0; c < curves.size(); ++c)
      curves[c].swing = ranges[c].width();
  }

  bool TimeSignal::differs_between_members(const Expression &f)
  {
    const Tape tape(f);
    return std::any_of(tape.expressions.begin(), tape.expressions.end(),
                       [](const Expression &part) {
                         return part.depends_on(on_time) && part.depends_on(on_member) &&
                                is_curved(part);
                       });
  }

  bool TimeSignal::is_resolved(const double from, const double to) const
  {
    const Interval whole = enclosure.over({{-infinity, infinity}, {{}, {}}, inside(from, to)});
    if (whole.width() == 0)
      return true;
    for (const Curve &curve : curves)
    {
      // Near a pole, the values so far say more than the swing elsewhere.
      const Interval &range = enclosure[curve.value];
      const double least = std::max({range.low, -range.high, 0.});
      const double scale = least > 100 * curve.swing ? least : curve.swing;
      // A function strays from its chord by at most a quarter of the length times the range of
      // its slope.
      const double stray = 0.25 * (to - from) * enclosure[curve.slope].width();
      if (!(stray <= allowed_share * scale) && range.width() > 1e-4 * scale)
        return false;
    }
    return true;
  }

  std::vector<double> TimeSignal::resolved_pieces(double from, const double to,
                                                  const std::size_t most) const
  {
    // At a pole no piece is resolved.
    const double shortest = 1e-10 * (to - from) + 1e-12 * to;
    std::vector<double> found;
    for (std::vector<double> ends = {to}; !ends.empty();)
      if (ends.back() - from > shortest && !is_resolved(from, ends.back()))
        ends.push_back((from + ends.back()) / 2);
      else if (found.size() == most)
        return {};
      else
      {
        found.push_back(from = ends.back());
        ends.pop_back();
      }
    return found;
  }

  struct TimeSignal::Aliasing
  {
    /// The length and the mean of each stretch of time.
    std::vector<std::pair<double, double>> means;
    /// What the trapezoidal rule gets wrong, without signs.
    double error = 0;
    unsigned int n_unresolved = 0;
  };

  bool TimeSignal::is_aliased_by(const double step) const
  {
    if (!can_curve())
      return false;
    Aliasing found;
    scan_steps(step, 0, std::ceil(end / step), found);

    double length = 0, integral = 0, variation = 0;
    for (const auto &[own_length, mean] : found.means)
    {
      length += own_length;
      integral += own_length * mean;
    }
    for (const auto &[own_length, mean] : found.means)
      variation += own_length * std::abs(mean - integral / length);
    // For a sine, their ratio is (omega step)^2 / 12.
    return found.error > 0.1 * variation + 1e-9 * std::abs(integral);
  }

  void TimeSignal::scan_steps(const double step, const double first, const double last,
                              Aliasing &found) const
  {
    constexpr unsigned int enough_steps = 200;
    double from = first * step;
    const double to = std::min(last * step, end);
    if (found.n_unresolved >= enough_steps || !(from < to))
      return;
    if (is_resolved(from, to))
      found.means.emplace_back(to - from, value((from + to) / 2));
    else if (const double middle = std::floor((first + last) / 2); middle > first)
    {
      scan_steps(step, first, middle, found);
      scan_steps(step, middle, last, found);
    }
    else
    {
      // Steps end at switches too. More than these leave no room for a wave.
      constexpr std::size_t most_switches = 1000;
      std::vector<double> ends;
      try
      {
        ends = find_switches(formula, Variable::t, from, to, nullptr, most_switches);
      }
      catch (const std::length_error &)
      {
        return;
      }
      ends.push_back(to);
      for (const double piece_end : ends)
        compare_means(std::exchange(from, piece_end), piece_end, found);
      ++found.n_unresolved;
    }
  }

  void TimeSignal::compare_means(const double from, const double to, Aliasing &found) const
  {
    constexpr std::size_t most_pieces = 256;
    const std::vector<double> ends = resolved_pieces(from, to, most_pieces);
    double mean = 0, start = from;
    for (const double piece_end : ends)
    {
      // Gauss's rule with two points.
      const double middle = (start + piece_end) / 2, offset = (piece_end - start) / std::sqrt(12.);
      mean +=
          (value(middle - offset) + value(middle + offset)) / 2 * (piece_end - start) / (to - from);
      start = piece_end;
    }
    for (std::size_t i = 0; ends.empty() && i < most_pieces; ++i)
      mean += value(from + evenly_spread_point(i)[0] * (to - from)) / most_pieces;

    const Interval times = inside(from, to);
    const double first = value(times.low), last = value(times.high);
    double error = std::abs(mean - (first + last) / 2);
    // Half a wave has the mean of its chord. For a parabola, all three errors are the same.
    for (const double share : {0.25, 0.75})
      error = std::max(
          error,
          8. / 9 * std::abs(value(from + share * (to - from)) - first - share * (last - first)));
    if (!std::isfinite(error))
      return;
    found.means.emplace_back(to - from, mean);
    found.error += (to - from) * error;
  }
} // namespace ensheat
