#include <ensheat/input/formula_scope.h>
#include <ensheat/input/section_readers.h>
#include <ensheat/laws/step_law.h>
#include <ensheat/text/limits.h>
#include <ensheat/text/text.h>

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <cmath>

namespace ensheat
{
  namespace
  {

    void read_step(SubsectionReader &reader)
    {
      TimeSettings &time = reader.reading.result.time;
      const Entry *const entry = reader.given("Step");
      if (entry == nullptr || !mentions_time(entry->value))
      {
        time.step = reader.number("Step");
        if (time.step)
          check_step_count(reader, *entry, *time.step);
        return;
      }

      const std::size_t n_faults = reader.reading.faults.size();
      time.step_formula = reader.datum("Step", on_time)->formula;
      time.step = time.end;
      if (reader.reading.faults.size() > n_faults || time.end == 0)
        return;
      if (time.tolerance)
        return reader.fault(*entry, "With a Tolerance, the Step is only the first one. Give a "
                                    "number, or remove one of the two.");
      try
      {
        constexpr double most_steps = 1e7;
        const StepLaw::Survey survey = StepLaw(time).survey(most_steps);
        time.step = survey.longest;
        if (survey.fault)
          reader.fault(*entry,
                       fmt::format("It has no positive value at t = {:g}. Correct its formula.",
                                   *survey.fault));
        else if (survey.n_steps > most_steps)
          reader.fault(
              *entry,
              fmt::format(
                  "This formula gives more than {:g} steps. Take longer ones, or set 'Tolerance'.",
                  most_steps));
        else if (time.step_formula->constant())
          time.step_formula.reset();
      }
      catch (const std::length_error &)
      {
        reader.fault(*entry, "This formula switches too often. Simplify it, or set 'Tolerance'.");
      }
    }

    /// "0,5" can be one time or two. False after a fault.
    bool check_comma(SubsectionReader &reader, const Entry &entry)
    {
      const std::string &text = entry.value;
      if (std::count(text.begin(), text.end(), ',') != 1 ||
          text.find_first_not_of("0123456789,") != std::string::npos)
        return true;
      const std::string advice = "Write a decimal point, or a space after the comma.";
      const bool is_decimal = starts_with(text, "0,") || text[text.find(',') + 1] == '0';
      if (is_decimal)
        reader.fault(entry, in_quotes(text) + " seems to hold a decimal comma. " + advice);
      else
        reader.reading.warn(entry.where, entry.key + ": " + in_quotes(text) +
                                             " is read as two times. " + advice);
      return !is_decimal;
    }
  } // namespace

  void check_step_count(SubsectionReader &reader, const Entry &entry, const double step)
  {
    const TimeSettings &time = reader.reading.result.time;
    if (!time.tolerance && time.end / step > limits::steps)
      reader.fault(entry, fmt::format("Steps of {:.3g} up to {} are {:.3g} steps, and the limit "
                                      "is {}. Take longer steps, or set 'Tolerance'.",
                                      step, time.end, time.end / step, limits::steps));
  }

  std::vector<double> read_times(SubsectionReader &reader, const std::string &key)
  {
    std::vector<double> times = reader.numbers(key).value_or(std::vector<double>());
    const double end = reader.reading.result.time.end;
    if (times.empty() || end == 0)
      return {};
    Entry &entry = *reader.take(key);
    if (!check_comma(reader, entry))
      return {};

    // 3 * 0.1 is meant to be an End of 0.3.
    for (double &time : times)
      if (std::abs(time - end) <= 1e-12 * end)
        time = end;
    std::sort(times.begin(), times.end());
    times.erase(std::unique(times.begin(), times.end()), times.end());

    if (times.back() > end)
    {
      if (!SubsectionReader(reader.reading, "Time").given("End")->outranks(entry))
        reader.fault(entry, fmt::format("{} lies after the End, {}. Remove it, or run longer.",
                                        times.back(), end));
      times.erase(std::upper_bound(times.begin(), times.end(), end), times.end());
      entry.value = fmt::format("{}", fmt::join(times, ", "));
      entry.used = !times.empty();
    }
    return times;
  }

  void read_time(Reading &reading)
  {
    SubsectionReader reader(reading, "Time");
    TimeSettings &time = reading.result.time;
    const Entry *const stated = reader.given("Scheme");
    time.where = stated != nullptr ? stated->where : reader.subsection.where;

    const std::string scheme = reader.keyword("Scheme");
    time.scheme = scheme == "steady"           ? Scheme::steady
                  : scheme == "ensemble euler" ? Scheme::ensemble_euler
                  : scheme == "implicit euler" ? Scheme::implicit_euler
                  : scheme == "explicit"       ? Scheme::explicit_steps
                  : scheme == "auto"           ? Scheme::automatic
                                               : Scheme::second_order;
    if (time.scheme == Scheme::steady)
      reading.steady = stated;
    read_solver(reading);
    if (const Entry *const date = reader.given("Start date");
        date && !reading.start_date && reading.subsections("Measurement").empty() &&
        reading.faults.empty())
      reader.drop({"Start date"}, nullptr, "as no table has a column of dates");
    if (time.scheme == Scheme::steady)
    {
      reading.scope.refuse("t", "A steady run has no time. Put a number in its place.");
      return reader.drop({"End", "Step", "Tolerance", "Breaks"}, stated, "in a steady run");
    }

    // With nothing at all said about time, the user may have meant a steady run just as well.
    if (reader.leading({"Scheme", "End", "Step", "Tolerance"}) == nullptr)
      return reading.missing(reader.subsection.where,
                             "In the subsection Time, set 'End' and 'Step' or 'Tolerance' for a "
                             "transient run, or 'Scheme = steady'.");
    reading.transient = !scheme.empty();
    if (reading.transient)
    {
      reader.require("End", "in a transient run");
      if (reader.given("Tolerance") == nullptr)
        reader.require("Step", "or 'Tolerance' in a transient run");
    }
    time.end = reader.number("End").value_or(0);
    time.tolerance = reader.number("Tolerance");
    time.breaks = read_times(reader, "Breaks");
    read_step(reader);
  }

} // namespace ensheat
