#include <ensheat/base/constants.h>
#include <ensheat/model/mesh_bounds.h>
#include <ensheat/uq/study.h>

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

namespace ensheat
{
  namespace
  {
    /// Changes below this share of a value come from the solver's tolerance and from rounding.
    constexpr double noise = 1e-10;

    /// Successive orders that differ by more than this share have not settled.
    constexpr double order_tolerance = 0.15;

    /// Errors as shares of the solution: what rounding leaves, and what the solver may leave.
    constexpr double rounding_error = 1e-12;
    constexpr double solver_error = 1e-8;

    /// An error with a lower rate does not count as falling.
    constexpr double least_rate = 0.3;

    enum class Trend
    {
      converging,
      converged,
      oscillating,
      diverging,
      unknown
    };

    std::optional<double> error_rate(const std::optional<double> &coarse_error,
                                     const std::optional<double> &fine_error, const double h_ratio)
    {
      if (!coarse_error || !fine_error)
        return {};
      const double rate = std::log(*coarse_error / *fine_error) / std::log(h_ratio);
      return std::isfinite(rate) ? std::optional(rate) : std::nullopt;
    }

    /// Fills in the rates of the errors. Returns what to tell the user about the last level.
    std::string rate_errors(const std::vector<StudyLevel> &levels, const double solution_size,
                            std::vector<LevelAnalysis> &found)
    {
      std::string note;
      for (std::size_t l = 1; l < levels.size() && levels[l].l2_max; ++l)
      {
        const StudyLevel &coarse = levels[l - 1], &fine = levels[l];
        const std::optional<double> rate =
            error_rate(coarse.l2_max, fine.l2_max, coarse.h / fine.h);
        const bool falls = rate > least_rate && coarse.l2_max > rounding_error * solution_size;
        if (!falls && fine.l2_max <= solver_error * solution_size)
        {
          note = levels[0].l2_max <= solver_error * solution_size && !found[1].l2_max_rate
                     ? "The elements hold the solution exactly: the errors are rounding and the "
                       "solver's tolerance, and have no rate."
                     : "The errors have fallen to rounding and the solver's tolerance, where they "
                       "have no rate.";
          continue;
        }
        found[l].l2_max_rate = rate;
        found[l].h1_l2_rate = error_rate(coarse.h1_l2, fine.h1_l2, coarse.h / fine.h);
        note.clear();
        if (rate && *rate < least_rate)
          note = fmt::format(
              "The error does not fall. Check that every source and boundary is 'exact' or fits "
              "the solution; boundaries that are not named are insulated.{}",
              fine.step && fine.step == coarse.step
                  ? " Or it is the error in time: lower 'Step factor'."
                  : "");
      }
      return note;
    }

    /// A few points all over the body, away from the round numbers where solutions tend to vanish.
    std::vector<Coordinates> sample_points(const MeshDescription &mesh)
    {
      constexpr std::size_t n_points = 32;
      std::vector<Coordinates> points(n_points);
      for (std::size_t i = 0; i < n_points; ++i)
        if (!mesh.box)
          points[i] = mesh.vertices[i * mesh.vertices.size() / n_points];
        else
          for (unsigned int d = 0; d < mesh.dim; ++d)
            points[i][d] = mesh.box->origin[d] +
                           mesh.box->size[d] * std::fmod((i + 1) * std::cbrt(2. + d), 1.);
      return points;
    }

    /// The order p with (h0^p - h1^p) / (h1^p - h2^p) = change_ratio, if it is positive. The
    /// arguments are log(h0 / h1) and log(h1 / h2).
    std::optional<double> observed_order(const double change_ratio, const double first_refinement,
                                         const double second_refinement)
    {
      const auto ratio_at = [&](const double order)
      { return -std::expm1(order * first_refinement) / std::expm1(-order * second_refinement); };
      // Re-entrant corners give 0.25 at worst. Anything slower is a logarithm, which has no limit.
      double low = 0.1, high = 64;
      if (!(ratio_at(low) < change_ratio))
        return {};
      for (int halving = 0; halving < 60; ++halving)
      {
        const double middle = (low + high) / 2;
        (ratio_at(middle) < change_ratio ? low : high) = middle;
      }
      return low;
    }

    Trend extrapolate(const StudyLevel &coarse, const StudyLevel &middle, const StudyLevel &fine,
                      const std::size_t q, Extrapolation &result)
    {
      const double value = fine.quantities[q];
      const double first_change = middle.quantities[q] - coarse.quantities[q];
      const double second_change = value - middle.quantities[q];
      if (!std::isfinite(first_change + second_change) ||
          !(coarse.h > middle.h && middle.h > fine.h))
        return Trend::unknown;
      if (std::abs(second_change) <=
          noise * std::max(std::abs(value), std::abs(coarse.quantities[q])))
      {
        result.value = value;
        return Trend::converged;
      }
      if (first_change / second_change < 0)
        return Trend::oscillating;

      const double refinement = std::log(middle.h / fine.h);
      result.rate =
          observed_order(first_change / second_change, std::log(coarse.h / middle.h), refinement);
      if (!result.rate)
        return Trend::diverging;
      result.value = value + second_change / std::expm1(*result.rate * refinement);
      return Trend::converging;
    }

    /// What to tell the user about the last level, given the order one level earlier.
    std::string note_on(const Trend trend, const std::optional<double> &order,
                        const std::optional<double> &earlier_order, const std::size_t n_levels)
    {
      switch (trend)
      {
        case Trend::converged:
          return "has converged: the last two levels agree to rounding, so no order shows.";
        case Trend::oscillating:
          return "oscillates between levels, so they are not yet asymptotic and nothing is "
                 "extrapolated. Add levels.";
        case Trend::diverging:
          return "changes no less from level to level, so the levels are not yet asymptotic and "
                 "nothing is extrapolated. Add levels, or look for a singularity.";
        case Trend::unknown:
          return "cannot be extrapolated: that takes a value on three meshes, each finer than the "
                 "one before.";
        case Trend::converging:
          break;
      }
      if (n_levels == 3)
        return "has its order from three levels only; a fourth would show whether it has settled.";
      if (!order || !earlier_order)
        return "has begun to converge only on the last levels, so they may be not yet asymptotic. "
               "Add levels.";
      if (std::abs(*order - *earlier_order) > order_tolerance * *order)
        return fmt::format("went from order {:.2f} to {:.2f}, so the levels are not yet asymptotic "
                           "and the extrapolated value is rough. Add levels.",
                           *earlier_order, *order);
      return "";
    }
  } // namespace

  double exact_solution_size(const Case &problem, const Members &members)
  {
    if (!problem.study || !problem.study->exact_solution)
      return 0;
    const MeshDescription &mesh = *problem.mesh.meshes.front();
    double largest = 0;
    for (const Coordinates &point : sample_points(mesh))
      for (const double share_of_time : {0., 0.382, 1.})
        for (const std::size_t run : {std::size_t(0), members.n_members - 1})
          if (const double value = problem.study->exact_solution->formula.value(
                  {0, point, share_of_time * problem.time.end, members.parameters_of(run)});
              std::isfinite(value))
            largest = std::max(largest, std::abs(value));

    const Bounds box = box_around(mesh);
    double volume = problem.mesh.axisymmetric ? pi * (box.low[0] + box.high[0]) : 1;
    for (unsigned int d = 0; d < mesh.dim; ++d)
      volume *= box.high[d] - box.low[d];
    return largest * std::sqrt(volume);
  }

  StudyAnalysis analyse_study(const Case &problem, const std::vector<StudyLevel> &solved,
                              const double solution_size)
  {
    // On one mesh it is the step that is refined, and orders are taken against it.
    std::vector<StudyLevel> levels = solved;
    if (!levels.empty() && levels.front().step && levels.front().h == levels.back().h)
      for (StudyLevel &level : levels)
        level.h = *level.step;

    const std::size_t n = levels.size();
    StudyAnalysis analysis;
    analysis.levels.assign(n, {{}, {}, std::vector<Extrapolation>(problem.quantities.size())});
    if (const std::string note = rate_errors(levels, solution_size, analysis.levels); !note.empty())
      analysis.notes.push_back(note);

    for (std::size_t q = 0; q < problem.quantities.size(); ++q)
    {
      Trend trend = Trend::unknown;
      std::optional<double> order, earlier_order;
      for (std::size_t l = 2; l < n; ++l)
      {
        Extrapolation &result = analysis.levels[l].quantities[q];
        trend = extrapolate(levels[l - 2], levels[l - 1], levels[l], q, result);
        earlier_order = std::exchange(order, result.rate);
      }
      if (const std::string note = note_on(trend, order, earlier_order, n); !note.empty())
        analysis.notes.push_back(fmt::format("'{}' {}", problem.quantities[q].name, note));
    }
    return analysis;
  }
} // namespace ensheat
