#include <ensheat/base/constants.h>
#include <ensheat/uq/distributions.h>
#include <ensheat/uq/input_space.h>
#include <ensheat/uq/sampling.h>

#include <algorithm>
#include <cmath>
#include <map>
#include <numeric>
#include <stdexcept>

namespace ensheat
{
  namespace
  {
    using Kind = Parameter::Kind;

    double linspace(const double first, const double last, const std::size_t member,
                    const std::size_t n_members)
    {
      if (n_members == 1)
        return (first + last) / 2;
      return member + 1 == n_members ? last : first + (last - first) * member / (n_members - 1);
    }
  } // namespace

  InputSpace::InputSpace(const EnsembleSettings &settings)
      : settings(settings)
      , parameters(random_parameters(settings))
  {
    // Extra runs beside the members leave the columns alone, as in the checkpoints that hold them.
    if (settings.fits_first || (settings.sensitivity && parameters.empty()))
      for (std::size_t p = 0; p < settings.parameters.size(); ++p)
        if (settings.parameters[p].kind == Kind::column)
          parameters.push_back(p);

    std::vector<std::size_t> group(settings.parameters.size());
    std::iota(group.begin(), group.end(), 0);
    for (const RankCorrelation &pair : settings.correlations)
      if (const std::size_t from = group[pair.second], to = group[pair.first]; pair.value != 0)
        std::replace(group.begin(), group.end(), from, to);

    std::map<std::pair<std::string, std::size_t>, std::size_t> known;
    for (std::size_t axis = 0; axis < n_axes(); ++axis)
    {
      const Parameter &parameter = settings.parameters[parameters[axis]];
      const std::pair key(parameter.field, parameter.field.empty() ? group[parameters[axis]] : 0);
      const auto [entry, is_new] = known.emplace(key, inputs.size());
      if (is_new)
        inputs.push_back({parameter.field.empty() ? parameter.name : parameter.field, {}});
      else if (parameter.field.empty())
        inputs[entry->second].name += '+' + parameter.name;
      inputs[entry->second].axes.push_back(axis);
    }
    for (Input &input : inputs)
      if (input.axes.size() > 1 && settings.parameters[parameters[input.axes[0]]].field.empty())
        factor_correlations(input);
  }

  void InputSpace::factor_correlations(Input &input)
  {
    const std::size_t n = input.axes.size();
    std::vector<std::vector<double>> &factor = input.factor;
    for (std::size_t i = 0; i < n; ++i)
      factor.emplace_back(n, 0.);
    for (std::size_t i = 0; i < n; ++i)
      for (std::size_t j = 0; j <= i; ++j)
      {
        const std::size_t a = parameters[input.axes[i]], b = parameters[input.axes[j]];
        double rest = i == j;
        for (const RankCorrelation &pair : settings.correlations)
          if (std::minmax(pair.first, pair.second) == std::minmax(a, b))
            rest = 2 * std::sin(pi / 6 * pair.value);
        rest -= std::inner_product(factor[j].begin(), factor[j].begin() + j, factor[i].begin(), 0.);

        // A correlation of 1 leaves a zero on the diagonal.
        constexpr double rounding = 1e-12;
        if (i == j ? rest < -rounding : factor[j][j] == 0 && std::abs(rest) > std::sqrt(rounding))
          impossible_input = input.name;
        if (i == j)
          factor[i][i] = rest > rounding ? std::sqrt(rest) : 0;
        else if (factor[j][j] > 0)
          factor[i][j] = rest / factor[j][j];
      }
  }

  void InputSpace::set(const double *const numbers, const bool are_normal, const std::size_t point,
                       const std::size_t member, double *const values) const
  {
    std::size_t stride = settings.n_points();
    for (std::size_t p = 0; p < settings.parameters.size(); ++p)
    {
      const std::vector<double> &list = settings.parameters[p].numbers;
      const Kind kind = settings.parameters[p].kind;
      if (kind == Kind::listed || kind == Kind::column)
        values[p] = list.at(member);
      else if (kind == Kind::linspace)
        values[p] = linspace(list[0], list[1], member, settings.n_members);
      else if (kind == Kind::swept)
      {
        stride /= list.size();
        values[p] = list[point / stride % list.size()];
      }
    }

    for (const Input &input : inputs)
      for (std::size_t i = 0; i < input.axes.size(); ++i)
      {
        const std::size_t p = parameters[input.axes[i]];
        const Parameter &parameter = settings.parameters[p];
        const double own = numbers[input.axes[i]];
        if (!input.factor.empty())
        {
          double score = 0;
          for (std::size_t j = 0; j <= i; ++j)
            score += input.factor[i][j] *
                     (are_normal ? numbers[input.axes[j]] : normal_score(numbers[input.axes[j]]));
          values[p] = value_at_score(parameter, score);
        }
        else if (parameter.is_random())
          values[p] = are_normal ? value_at_score(parameter, own) : quantile(parameter, own);
        else
          values[p] =
              parameter.numbers.at(static_cast<std::size_t>(own * parameter.numbers.size()));
      }

    for (std::size_t p = 0; p < settings.parameters.size(); ++p)
      if (settings.parameters[p].kind == Kind::derived)
        values[p] = settings.parameters[p].formula.value({0, {}, 0, values});
  }

  const InputSpace::Input &InputSpace::input_with(const std::size_t parameter) const
  {
    for (const Input &input : inputs)
      for (const std::size_t axis : input.axes)
        if (parameters[axis] == parameter)
          return input;
    throw std::logic_error("The parameter is no uncertain input.");
  }
} // namespace ensheat
