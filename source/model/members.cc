#include <ensheat/model/members.h>

#include <set>

namespace ensheat
{
  const char *Parameter::kind_name() const
  {
    constexpr const char *names[] = {"values",     "linspace", "normal",  "uniform", "triangular",
                                     "lognormal",  "derived",  "weibull", "gumbel",  "beta",
                                     "loguniform", "choice",   "sweep",   "values"};
    static_assert(std::size(names) == static_cast<std::size_t>(Kind::column) + 1);
    return names[static_cast<std::size_t>(kind)];
  }

  std::size_t EnsembleSettings::n_points() const
  {
    std::size_t n = 1;
    for (const Parameter &parameter : parameters)
      if (parameter.kind == Parameter::Kind::swept)
        n *= parameter.numbers.size();
    return n;
  }

  bool EnsembleSettings::is_sweep() const
  {
    return !swept_parameters().empty();
  }

  std::vector<std::size_t> EnsembleSettings::swept_parameters() const
  {
    std::vector<std::size_t> indices;
    for (std::size_t p = 0; p < parameters.size(); ++p)
      if (parameters[p].kind == Parameter::Kind::swept)
        indices.push_back(p);
    return indices;
  }

  std::vector<double> Members::values_of(const std::size_t parameter, const std::size_t n) const
  {
    std::vector<double> column(n);
    for (std::size_t run = 0; run < n; ++run)
      column[run] = parameters_of(run)[parameter];
    return column;
  }

  std::vector<double> Members::values_of(const std::size_t parameter,
                                         const std::vector<std::size_t> &runs) const
  {
    std::vector<double> column(runs.size());
    for (std::size_t i = 0; i < runs.size(); ++i)
      column[i] = parameters_of(runs[i])[parameter];
    return column;
  }

  std::vector<std::size_t> representative_runs(const Members &members, const Expression &formula)
  {
    constexpr std::size_t n_first = 4, most_runs = 16;
    std::set<std::size_t> runs = {0};
    for (std::size_t run = 1;
         formula.depends_on(on_member) && run < std::min(n_first, members.n_runs); ++run)
      runs.insert(run);
    for (const unsigned int p : formula.parameters())
    {
      std::size_t least = 0, greatest = 0;
      for (std::size_t run = 1; run < members.n_runs; ++run)
      {
        const double value = members.parameters_of(run)[p];
        least = value < members.parameters_of(least)[p] ? run : least;
        greatest = value > members.parameters_of(greatest)[p] ? run : greatest;
      }
      if (runs.size() < most_runs)
        runs.insert({least, greatest});
    }
    return {runs.begin(), runs.end()};
  }
} // namespace ensheat
