#include <ensheat/base/spelling.h>
#include <ensheat/input/section_readers.h>
#include <ensheat/model/mesh_bounds.h>
#include <ensheat/text/text.h>
#include <ensheat/uq/input_space.h>
#include <ensheat/uq/random_field.h>

#include <fmt/format.h>

#include <algorithm>

namespace ensheat
{
  namespace
  {
    /// The parameters that a heading names. Those that something has overridden are left out.
    std::vector<std::size_t> correlated_parameters(Reading &reading, const Subsection &subsection)
    {
      const std::vector<Parameter> &parameters = reading.result.ensemble.parameters;
      const std::vector<std::string> names = split_names(subsection.name);
      if (names.size() < 2)
        reading.faults.add(
            subsection.where,
            "Name the parameters that are correlated, as in 'subsection Correlation a, b'.");
      std::vector<std::string> random;
      for (const Parameter &parameter : parameters)
        if (parameter.is_random())
          random.push_back(parameter.name);

      std::vector<std::size_t> indices;
      const std::vector<Entry> &entries = reading.subsection("Parameters").entries;
      for (const std::string &name : names)
      {
        const auto found = std::find_if(parameters.begin(), parameters.end(),
                                        [&](const Parameter &p) { return p.name == name; });
        const bool is_overridden =
            (found != parameters.end() && found->kind == Parameter::Kind::column) ||
            std::any_of(entries.begin(), entries.end(),
                        [&](const Entry &entry)
                        { return entry.key == name && (entry.layer == 0 || entry.broken); });
        if (std::count(names.begin(), names.end(), name) > 1)
          reading.faults.add(subsection.where,
                             in_quotes(name) + " is named twice. Name different parameters.");
        else if (found != parameters.end() && found->is_random())
          indices.push_back(found - parameters.begin());
        else if (!is_overridden)
          reading.faults.add(
              subsection.where,
              in_quotes(name) +
                  " is no parameter with a distribution, so it cannot be correlated." +
                  suggest(name, random));
      }
      if (!indices.empty() && indices.size() < names.size() && reading.faults.empty())
        reading.warn(subsection.where,
                     "Some of these parameters are given and not drawn, so the others are drawn "
                     "without regard to them. To keep the correlation, give all of them.");
      return indices;
    }

    std::optional<Covariance> read_covariance(SubsectionReader &reader)
    {
      const unsigned int dim = reader.reading.result.dim;
      const std::string kind = reader.keyword("Covariance");
      reader.require("Correlation length");
      const auto lengths = reader.numbers("Correlation length");
      if (!lengths || !reader.reading.knows_dimension)
        return std::nullopt;
      if (lengths->size() != 1 && lengths->size() != dim)
      {
        reader.fault(*reader.given("Correlation length"),
                     fmt::format("Give one length, or one for each of the {} axes.", dim));
        return std::nullopt;
      }
      Covariance covariance = {kind == "gaussian" ? Covariance::Kind::gaussian
                               : kind == "matern" ? Covariance::Kind::matern
                                                  : Covariance::Kind::exponential};
      const Bounds box = box_around(*reader.reading.result.mesh.meshes.front());
      // Beyond these a field is constant, or white noise, to rounding.
      for (unsigned int d = 0; d < dim; ++d)
        covariance.lengths[d] =
            std::clamp(lengths->at(d % lengths->size()), 1e-12 * (box.high[d] - box.low[d]),
                       1e12 * (box.high[d] - box.low[d]));
      return covariance;
    }

    void add_field(SubsectionReader &reader, const Covariance &covariance,
                   const std::optional<std::size_t> n_modes)
    {
      Reading &reading = reader.reading;
      Case &input = reading.result;
      const Subsection &subsection = reader.subsection;
      const KarhunenLoeve expansion(covariance, *input.mesh.meshes.front(), input.mesh.axisymmetric,
                                    n_modes);

      Expression sum;
      std::vector<Parameter> &parameters = input.ensemble.parameters;
      for (std::size_t m = 0; m < expansion.modes.size(); ++m)
      {
        const auto mode = std::make_shared<const LatticeTable>(subsection.name, expansion.lattice,
                                                               expansion.modes[m]);
        sum = sum +
              Expression::parameter(parameters.size()) *
                  look_up_lattice(mode, {Variable::x, Variable::y,
                                         input.dim == 3 ? Expression(Variable::z) : Expression()});
        parameters.push_back({fmt::format("{}.{}", subsection.name, m + 1),
                              subsection.where,
                              Parameter::Kind::normal,
                              {0, 1},
                              {},
                              subsection.name});
        if (const auto given = reading.mode_columns.find(parameters.back().name);
            given != reading.mode_columns.end())
        {
          parameters.back().kind = Parameter::Kind::column;
          parameters.back().numbers = given->second;
        }
      }
      reading.scope.define(subsection.name, sum);
      input.ensemble.fields.push_back(
          {subsection.name, expansion.modes.size(), expansion.variance});
      if (!n_modes && expansion.variance < KarhunenLoeve::usual_variance)
        reading.warn(subsection.where,
                     fmt::format("{} modes hold only {:.1f}% of this field's variance, and its "
                                 "finer detail is missing. Take a smoother Covariance or a longer "
                                 "Correlation length, or state the Modes.",
                                 expansion.modes.size(), 100 * expansion.variance));
    }
  } // namespace

  void read_correlations(Reading &reading)
  {
    EnsembleSettings &settings = reading.result.ensemble;
    const std::vector<Subsection *> subsections = reading.subsections("Correlation");
    for (Subsection *const subsection : subsections)
    {
      SubsectionReader reader(reading, *subsection);
      reader.require("Rank correlation");
      const std::vector<std::size_t> indices = correlated_parameters(reading, *subsection);
      const std::optional<double> value = reader.number("Rank correlation");
      if (!value)
        continue;
      if (std::abs(*value) > 1)
        return reader.fault(*reader.given("Rank correlation"), "It must lie between -1 and 1.");
      if (indices.size() < 2)
        reader.take("Rank correlation")->used = false;
      for (std::size_t i = 0; i < indices.size(); ++i)
        for (std::size_t j = 0; j < i; ++j)
        {
          for (const RankCorrelation &earlier : settings.correlations)
            if (std::minmax(earlier.first, earlier.second) == std::minmax(indices[i], indices[j]))
              return reading.faults.add(
                  subsection->where,
                  fmt::format("'{}' and '{}' have a correlation already. Remove one of the two.",
                              settings.parameters[indices[j]].name,
                              settings.parameters[indices[i]].name));
          settings.correlations.push_back({indices[j], indices[i], *value});
        }
    }
    if (const auto name = InputSpace(settings).impossible_input)
      reading.faults.add(subsections.back()->where,
                         fmt::format("The correlations among {} are impossible together: their "
                                     "matrix is not positive semidefinite. Pairs that are not "
                                     "named count as 0. Name those too, or weaken the others.",
                                     *name));
  }

  void read_random_fields(Reading &reading)
  {
    for (Subsection *const subsection : reading.subsections("Random field"))
    {
      const std::string &name = subsection->name;
      const std::optional<std::string> fault =
          name.empty() ? "A random field needs the name by which formulas use it, as in "
                         "'subsection Random field g'."
          : reading.scope.has(name) && !is_reserved_name(name)
              ? in_quotes(name) + " names a parameter or a table too. Rename one of them."
              : reading.scope.name_fault(name);
      if (fault)
      {
        reading.faults.add(subsection->where, *fault);
        continue;
      }
      SubsectionReader reader(reading, *subsection);
      const std::optional<double> n_modes = reader.number("Modes");
      if (const auto covariance = read_covariance(reader); covariance && reading.faults.empty())
        add_field(reader, *covariance,
                  n_modes ? std::optional(static_cast<std::size_t>(*n_modes)) : std::nullopt);
      else
        reading.scope.define_broken_value(name);
    }
  }
} // namespace ensheat
