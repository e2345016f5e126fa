#include <ensheat/formula/calculus.h>
#include <ensheat/formula/tape.h>
#include <ensheat/measure/step_pieces.h>

#include <algorithm>
#include <cmath>
#include <stdexcept>
#include <utility>

namespace ensheat
{
  namespace
  {
    std::optional<Expression> curved_slope(const Expression &f)
    {
      const Expression slope = differentiate(f, Variable::t);
      return differentiate(slope, Variable::t).is_zero() ? std::nullopt : std::optional(slope);
    }

    /// The first time at which @p is_past holds, as it does at @p to.
    template <typename Predicate>
    double bisect(double from, double to, const unsigned int n_halvings, const Predicate &is_past)
    {
      for (unsigned int i = 0; i < n_halvings; ++i)
        (is_past((from + to) / 2) ? to : from) = (from + to) / 2;
      return to;
    }

    /// Between two knots each part is smooth and monotonic, and a wave bends one way. Returns false
    /// if there are too many.
    bool add_knots(const std::vector<Expression> &parts, const double *parameters, const double end,
                   const std::size_t most, std::vector<double> &knots)
    {
      const auto switches = [&](const Expression &f)
      { return find_switches(f, Variable::t, 0, end, parameters, most); };
      try
      {
        for (const Expression &part : parts)
        {
          for (const Expression &f : {part, mark_fast_changes(part, Variable::t)})
            for (const double time : switches(f))
              knots.push_back(time);
          const std::optional<Expression> slope = curved_slope(part);
          double last = 0;
          for (const double time : slope ? switches(less(*slope, 0.)) : std::vector<double>())
            knots.insert(knots.end(), {(std::exchange(last, time) + time) / 2, time});
        }
      }
      catch (const std::length_error &)
      {
        return false;
      }
      std::sort(knots.begin(), knots.end());
      return true;
    }
  } // namespace

  StepPieces::StepPieces(const Expression &formula, const unsigned int n_parameters,
                         const unsigned int n_symbols)
      : n_parameters(n_parameters)
      , n_symbols(n_symbols)
      , lines(end_of_step() + 1)
  {
    const Expression from = Expression::parameter(start_of_step()),
                     to = Expression::parameter(end_of_step());
    const Expression share = (Expression(Variable::t) - from) / (to - from);

    // In `marked`, T stands for any symbol.
    const Tape tape(formula);
    std::vector<Expression> moving = tape.expressions, marked = tape.expressions;
    for (unsigned int i = 0; i < tape.size(); ++i)
      if (const Step &step = tape.steps[i];
          step.operation == Operation::parameter && step.index >= n_parameters)
      {
        moving[i] = moving[i] + Expression::parameter(change_of(step.index)) * share;
        marked[i] = Variable::T;
      }
      else if (n_operands(step.operation) > 0)
      {
        moving[i] = tape.rebuild(i, moving);
        marked[i] = tape.rebuild(i, marked);
      }

    has_symbols = marked.back().depends_on(on_temperature);
    sort_time_parts(marked.back());
    watch(moving.back());
    watch(mark_fast_changes(moving.back(), Variable::t));
    slope = curved_slope(moving.back());
    is_straight = !slope;
  }

  // A parameter that is a mere factor or summand moves no knot of the rest.
  void StepPieces::sort_time_parts(const Expression &marked)
  {
    const Tape tape(marked);
    std::vector<bool> is_reached(tape.size(), false);
    is_reached.back() = true;
    for (unsigned int i = tape.size(); i-- > 0;)
    {
      const Expression &part = tape.expressions[i];
      const Step &step = tape.steps[i];
      if (!is_reached[i] || !part.depends_on(on_time))
        continue;
      const bool is_arithmetic =
          step.operation >= Operation::add && step.operation <= Operation::divide;
      if (part.depends_on(on_temperature) || (is_arithmetic && part.depends_on(on_member)))
        for (unsigned int k = 0; k < n_operands(step.operation); ++k)
          is_reached[step.operands[k]] = true;
      else
      {
        (part.depends_on(on_member) ? own_parts : shared_parts).push_back(part);
        has_curve = has_curve || curved_slope(part);
      }
    }
  }

  void StepPieces::watch(const Expression &moving)
  {
    const Tape tape(moving);
    std::vector<bool> has_symbol(tape.size());
    for (unsigned int i = 0; i < tape.size(); ++i)
    {
      const Step &step = tape.steps[i];
      has_symbol[i] = step.operation == Operation::parameter && step.index >= change_of(0);
      for (unsigned int k = 0; k < n_operands(step.operation); ++k)
        has_symbol[i] = has_symbol[i] || has_symbol[step.operands[k]];
      if (has_symbol[i])
        for (const Trigger &trigger : triggers_of(tape.expressions[i], Variable::t))
          watched.push_back({trigger, curved_slope(trigger.formula)});
    }
  }

  bool StepPieces::start_run(const double *parameters, const double end, const std::size_t most)
  {
    std::copy_n(parameters, n_parameters, lines.begin());
    if (!shared_knots)
    {
      has_all_shared_knots = add_knots(shared_parts, nullptr, end, most, knots);
      shared_knots = knots;
    }
    if (!has_all_shared_knots || own_parts.empty())
      return has_all_shared_knots;
    knots = *shared_knots;
    return add_knots(own_parts, parameters, end, most, knots);
  }

  void StepPieces::set_line(const unsigned int symbol, const double before, const double after)
  {
    const bool is_finite = std::isfinite(before) && std::isfinite(after);
    lines[symbol] = is_finite ? before : after;
    lines[change_of(symbol)] = is_finite ? after - before : 0;
  }

  double StepPieces::value(const Expression &f, const double time) const
  {
    return f.value({0, {}, time, lines.data()});
  }

  std::optional<double> StepPieces::turn(const Expression &slope, const double from,
                                         const double to) const
  {
    // A ratio may be 0 / 0 at an end, and a turn so near it changes no digit that counts.
    const double inset = 1e-6 * (to - from);
    const double first = value(slope, from + inset), last = value(slope, to - inset);
    if (!(first < 0 && last > 0) && !(first > 0 && last < 0))
      return std::nullopt;
    return bisect(from + inset, to - inset, 30,
                  [&](const double time) { return (value(slope, time) > 0) == (last > 0); });
  }

  void StepPieces::add_crossings(const Trigger &trigger, double from, const double to)
  {
    // A staircase of more steps is as good as smooth.
    constexpr unsigned int most_crossings = 1000;
    const auto band_at = [&](const double time)
    {
      const double level = value(trigger.formula, time);
      return std::isnan(level) ? level : trigger.levels.band_of(level);
    };
    const double last = band_at(to);
    for (unsigned int n = 0; n < most_crossings && from < to; ++n)
    {
      const double band = band_at(from);
      if (!(std::abs(last - band) > 0))
        return;
      from = bisect(from, to, 52, [&](const double time) { return band_at(time) != band; });
      ends.push_back(from);
    }
  }

  template <typename Search>
  void StepPieces::refine(const Search &search)
  {
    const std::size_t n = ends.size();
    for (std::size_t k = 1; k < n; ++k)
    {
      const double from = ends[k - 1], to = ends[k], margin = 2 * hair * to;
      const std::size_t n_known = ends.size();
      if (to - from > 2 * margin)
        search(from * (1 + hair), to * (1 - hair));
      ends.erase(std::remove_if(ends.begin() + n_known, ends.end(),
                                [&](const double time)
                                { return time < from + margin || time > to - margin; }),
                 ends.end());
    }
    if (ends.size() > n)
      std::sort(ends.begin(), ends.end());
  }

  const std::vector<double> &StepPieces::cut(const double from, const double to)
  {
    lines[start_of_step()] = from;
    lines[end_of_step()] = to;
    ends.assign(1, from);
    for (auto knot = std::lower_bound(knots.begin(), knots.end(), from * (1 - hair));
         knot != knots.end() && *knot <= to * (1 + hair); ++knot)
      ends.push_back(*knot >= to * (1 - hair)            ? to
                     : *knot <= ends.back() * (1 + hair) ? ends.back()
                                                         : *knot);
    ends.push_back(to);

    // A curve of t that the step resolves would only show how far a measure is from its line.
    const bool may_turn = !has_symbols || !has_curve ||
                          std::any_of(ends.begin(), ends.end(),
                                      [&](const double time) { return time > from && time < to; });

    for (const Watched &next : watched)
      refine(
          [&](const double low, const double high)
          {
            const std::optional<double> middle =
                next.slope ? turn(*next.slope, low, high) : std::nullopt;
            if (middle)
              add_crossings(next.trigger, low, *middle);
            add_crossings(next.trigger, middle.value_or(low), high);
          });
    if (slope && may_turn)
      refine(
          [&](const double low, const double high)
          {
            if (const std::optional<double> middle = turn(*slope, low, high))
              ends.push_back(*middle);
          });
    return ends;
  }
} // namespace ensheat
