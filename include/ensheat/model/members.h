#pragma once

#include <ensheat/base/errors.h>
#include <ensheat/formula/expression.h>

#include <cstdint>

namespace ensheat
{
  /// A parameter that can differ between members. Constants are folded into the formulas.
  struct Parameter
  {
    enum class Kind
    {
      listed,     ///< numbers: one for each member, from `values`
      linspace,   ///< numbers: first, last
      normal,     ///< numbers: mean, deviation, and perhaps low, high
      uniform,    ///< numbers: low, high
      triangular, ///< numbers: low, mode, high
      lognormal,  ///< numbers: mean, deviation, of the value itself
      derived,    ///< a formula of earlier parameters
      weibull,    ///< numbers: shape, scale
      gumbel,     ///< numbers: mean, deviation
      beta,       ///< numbers: alpha, beta, low, high
      loguniform, ///< numbers: low, high
      choice,     ///< numbers: the values, rising
      swept,      ///< numbers: the values of a key of Sweep
      column      ///< numbers: one for each member, from a file
    };

    bool is_random() const
    {
      return kind != Kind::listed && kind != Kind::linspace && kind != Kind::derived &&
             kind != Kind::swept && kind != Kind::column;
    }

    /// The function that gives it in a parameter file, or else a word for its kind.
    const char *kind_name() const;

    std::string name;
    SourceLocation where;
    Kind kind = Kind::listed;
    std::vector<double> numbers;
    Expression formula;

    /// The random field of whose modes it weights one, if any.
    std::string field = {};
  };

  struct RankCorrelation
  {
    /// Indices of parameters.
    std::size_t first = 0;
    std::size_t second = 0;
    double value = 0;
  };

  struct RandomField
  {
    std::string name;
    std::size_t n_modes = 0;

    /// The share of the variance that these hold, on average over the body.
    double variance = 0;
  };

  enum class Sampling
  {
    sobol,
    latin_hypercube,
    random
  };

  struct EnsembleSettings
  {
    /// The combinations of a sweep; 1 without one.
    std::size_t n_points() const;
    bool is_sweep() const;

    /// The parameters that are the sweep's keys.
    std::vector<std::size_t> swept_parameters() const;

    /// Whether the extra runs for sensitivity are solved together with the members.
    bool has_runs_beside_members() const { return sensitivity && !fits_first && !is_sweep(); }
    /// Expression::parameter(i) stands for entry i.
    std::vector<Parameter> parameters;
    std::vector<RankCorrelation> correlations;
    std::vector<RandomField> fields;

    /// At each point of a sweep.
    std::size_t n_members = 1;
    Sampling sampling = Sampling::sobol;
    std::uint64_t seed = 1;
    bool sensitivity = false;

    /// Whether extra runs for sensitivity wait until a fit to the members has failed.
    bool fits_first = false;
    bool rare_events = false;

    /// If the number of members is studied: the levels, each with twice those of the one before.
    unsigned int n_member_levels = 0;
    /// The path of `Ensemble/File`, if any. Its rows count as independent draws.
    std::string file;
  };

  /// The parameter values of every run: the members first, point by point, then the extra runs for
  /// sensitivity.
  struct Members
  {
    const double *parameters_of(const std::size_t run) const
    {
      return values.data() + run * n_parameters;
    }

    /// One parameter in the first @p n runs, or in the listed ones.
    std::vector<double> values_of(std::size_t parameter, std::size_t n) const;
    std::vector<double> values_of(std::size_t parameter,
                                  const std::vector<std::size_t> &runs) const;

    std::size_t n_members = 1;
    std::size_t n_runs = 1;
    std::size_t n_parameters = 0;
    /// The number under which run 0 is reported: 1, unless one member is rerun alone.
    std::size_t first_number = 1;
    std::vector<double> values;
  };

  /// A few runs that show what a formula does: the first ones, and those with the least and the
  /// greatest value of each of its parameters.
  std::vector<std::size_t> representative_runs(const Members &members, const Expression &formula);

  struct MemberFailure
  {
    std::size_t run = 0;
    double time = 0;
    /// What went wrong, when and where, and what to do about it.
    std::string cause;
  };

  template <typename Archive>
  void serialize(Archive &archive, MemberFailure &failure)
  {
    archive(failure.run, failure.time, failure.cause);
  }
} // namespace ensheat
