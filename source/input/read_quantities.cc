#include <ensheat/base/spelling.h>
#include <ensheat/formula/node.h>
#include <ensheat/input/section_readers.h>
#include <ensheat/model/mesh_bounds.h>
#include <ensheat/text/limits.h>
#include <ensheat/text/text.h>

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <map>

namespace ensheat
{
  namespace
  {
    using Kind = Measure::Kind;

    const std::map<std::string, Kind> measure_kinds = {
        {"point", Kind::point},         {"average", Kind::average},
        {"integral", Kind::integral},   {"minimum", Kind::minimum},
        {"maximum", Kind::maximum},     {"norm", Kind::norm},
        {"heat_flow", Kind::heat_flow}, {"molten_volume", Kind::molten_volume},
        {"extent", Kind::extent},       {"volume", Kind::volume},
        {"gradient", Kind::gradient},   {"heat_across", Kind::heat_across}};

    struct TotalForm
    {
      Total::Kind kind;
      std::size_t fewest_arguments;
      std::size_t most_arguments;
      const char *example;
    };

    const std::map<std::string, TotalForm> total_forms = {
        {"first_time", {Total::Kind::first_time, 1, 1, "first_time(back > 160)"}},
        {"last_time", {Total::Kind::last_time, 1, 1, "last_time(back > 500)"}},
        {"lowest", {Total::Kind::lowest, 1, 2, "lowest(back) or lowest(back, 14 * day)"}},
        {"highest", {Total::Kind::highest, 1, 2, "highest(back) or highest(back, 14 * day)"}},
        {"time_integral", {Total::Kind::time_integral, 1, 1, "time_integral(heat_flow(xmin))"}},
        {"at", {Total::Kind::at, 2, 2, "at(back, 30 * minute)"}},
        {"rate", {Total::Kind::rate, 1, 1, "rate(back)"}}};

    /// A definition that is one of the first eight measures may spell it in any letter case and
    /// with spaces, and no table hides it.
    std::optional<Call> as_plain_measure(const std::string &definition)
    {
      std::optional<Call> call = parse_call(definition);
      if (!call)
        return std::nullopt;
      std::replace(call->function.begin(), call->function.end(), ' ', '_');
      const auto found = measure_kinds.find(call->function);
      return found != measure_kinds.end() && found->second <= Kind::molten_volume ? call
                                                                                  : std::nullopt;
    }

    /// Whether a result file would have two columns of this name.
    bool takes_a_column(const std::string &name, const SubsectionReader &reader)
    {
      std::vector<std::string> own = {"time", "member"};
      if (reader.reading.result.study)
        own.insert(own.end(),
                   {"level", "h", "step", "dofs", "l2_max", "l2_max_rate", "h1_l2", "h1_l2_rate"});
      for (const std::string_view suffix : {".rate", ".extrapolated"})
        if (ends_with(name, suffix) && reader.given(name.substr(0, name.size() - suffix.size())))
          return true;
      return std::find(own.begin(), own.end(), name) != own.end();
    }

    /// The exact test needs the cells. This one lets the fault be reported with all the others.
    void check_bounds(SubsectionReader &reader, const Entry &entry, const Coordinates &point)
    {
      const MeshDescription &mesh = *reader.reading.result.mesh.meshes[0];
      const Bounds box = box_around(mesh);
      for (unsigned int d = 0; d < mesh.dim; ++d)
      {
        const double low = box.low[d], high = box.high[d];
        // A point on a curved boundary lies a little outside the cells.
        const double slack = (mesh.box ? 1e-6 : 0.05) * (high - low);
        if (point[d] < low - slack || point[d] > high + slack)
          return reader.fault(entry, fmt::format("{} lies outside the body, where {} runs from "
                                                 "{:.6g} to {:.6g}. Move it inside; coordinates "
                                                 "are in metres.",
                                                 entry.value, "xyz"[d], low, high));
      }
    }

    void read_point(SubsectionReader &reader, const Entry &entry, const std::string &arguments,
                    Coordinates &point)
    {
      const auto coordinates = reader.numbers(entry, arguments);
      const unsigned int dim = reader.reading.result.dim;
      if (!coordinates || !reader.reading.knows_dimension)
        return;
      if (coordinates->size() != dim)
        return reader.fault(entry, fmt::format("A point in {0}D has {0} coordinates, not {1}. Put "
                                               "commas only between them.",
                                               dim, coordinates->size()));
      std::copy(coordinates->begin(), coordinates->end(), point.begin());
      check_bounds(reader, entry, point);
    }

    class QuantityReader
    {
    public:
      explicit QuantityReader(Reading &reading)
          : reader(reading, "Quantities")
          , input(reading.result)
          , scope(reading.scope)
          , of_conditions(reading.scope)
      {
        if (!of_conditions.has("T_peak"))
          of_conditions.define("T_peak", Measure::peak_temperature());
        for (const char *const name : {"T", "T_peak", "x", "y", "z"})
          if (name[1] == '\0' || !scope.has(name))
            scope.refuse(name,
                         "A quantity is one number for each member. Say where with a measure, such "
                         "as point(0, 0), average(xmax), maximum() or volume(T > 100).");
        for (const auto &[name, kind] : measure_kinds)
          scope.define_call(name,
                            [this, name = name](const std::string &text) {
                              return inner_measure({name, text});
                            });
        for (const auto &[name, form] : total_forms)
          scope.define_call(name,
                            [this, name = name](const std::string &text) {
                              return total({name, text});
                            });
      }

      void read()
      {
        for (const Entry &later : reader.subsection.entries)
          if (!scope.has(later.key) && !scope.name_fault(later.key))
            scope.refuse(later.key, "A quantity can use only those above it. Move that one up.");
        for (Entry &next : reader.subsection.entries)
        {
          next.used = true;
          entry = &next;
          input.quantities.push_back(read_quantity());
        }
      }

    private:
      Quantity read_quantity()
      {
        Quantity quantity;
        quantity.name = entry->key;
        quantity.where = entry->where;
        quantity.definition = entry->value;
        if (takes_a_column(entry->key, reader))
          reader.fault(*entry,
                       "The result files have a column of this name already. Rename the quantity.");

        std::optional<Expression> formula;
        try
        {
          depth = 0;
          if (const std::optional<Call> call = as_plain_measure(entry->value))
            formula = measure(*call, entry->value);
          else if (!entry->broken)
            formula = scope.parse(entry->value, on_anything);
        }
        catch (const FormulaError &error)
        {
          reader.fault(*entry, error.what());
        }
        quantity.formula = formula.value_or(0.);
        quantity.is_total = looks_back(quantity.formula);
        quantity.is_settled_once_known = is_settled_once_known(quantity.formula);
        publish(formula);
        return quantity;
      }

      /// Lets later quantities use the present one.
      void publish(const std::optional<Expression> &formula)
      {
        const std::string &name = entry->key;
        if (is_reserved_name(name))
          return;
        if (reader.reading.scope.has(name))
          scope.refuse(name, "It names a quantity, and also a parameter or a table. Rename one.");
        else if (formula)
          scope.define(name, *formula);
        else
          scope.define_broken_value(name);
      }

      bool looks_back(const Expression &formula) const
      {
        const std::vector<unsigned int> symbols = formula.parameters();
        return std::any_of(symbols.begin(), symbols.end(),
                           [this](const unsigned int symbol)
                           {
                             const Total *const total = input.total_in(symbol);
                             return total && (total->kind != Total::Kind::rate ||
                                              looks_back(total->argument));
                           });
      }

      bool is_settled_once_known(const Expression &formula) const
      {
        const std::vector<unsigned int> symbols = formula.parameters();
        return !formula.depends_on(on_time) &&
               std::all_of(symbols.begin(), symbols.end(),
                           [this](const unsigned int symbol)
                           {
                             const Total *const total = input.total_in(symbol);
                             return total ? total->kind == Total::Kind::first_time
                                          : !input.measure_in(symbol);
                           });
      }

      /// A measure within a formula. Equal ones share a symbol.
      Expression inner_measure(const Call &call)
      {
        const std::string definition = fmt::format("{}({})", call.function, trim(call.arguments));
        for (const Measure &known : input.measures)
          if (known.definition == definition && known.kind != Kind::heat_supplied)
            return Expression::parameter(known.symbol);
        return measure(call, definition);
      }

      Expression measure(const Call &call, const std::string &definition)
      {
        Measure result;
        result.name = entry->key;
        result.where = entry->where;
        result.definition = definition;
        result.kind = measure_kinds.at(call.function);
        if (result.kind == Kind::point || result.kind == Kind::gradient)
          read_point(reader, *entry, std::string(trim(call.arguments)), result.point);
        else if (result.kind == Kind::extent || result.kind == Kind::volume)
          read_condition(split_arguments(call.arguments), result);
        else
          result.targets = split_names(trim(call.arguments));
        if (result.kind == Kind::heat_across && result.targets.size() != 2)
          throw FormulaError(
              "heat_across takes two regions or materials, as in heat_across(die, sink).");
        return input.add(std::move(result));
      }

      void read_condition(const std::vector<std::string> &arguments, Measure &result) const
      {
        if (result.kind == Kind::extent)
        {
          const std::string_view axes =
              reader.reading.knows_dimension && input.dim == 2 ? "xy" : "xyz";
          if (arguments.size() != 2 || arguments[0].size() != 1 ||
              axes.find(arguments[0]) == std::string_view::npos)
            throw FormulaError(
                fmt::format("extent takes an axis ({}) and a condition, as in extent(y, T > 1290).",
                            fmt::join(axes, ", ")));
          result.axis = axes.find(arguments[0]);
        }
        else if (arguments.size() > 1)
          throw FormulaError("volume takes one condition, as in volume(T > 727 && x > 0).");
        result.condition = arguments.empty() ? 1. : condition(of_conditions, arguments.back());
      }

      static Expression condition(const FormulaScope &names, const std::string &text)
      {
        Expression formula = names.parse(text, on_anything).value_or(0.);
        if (!formula.constant() && !formula.node().is_truth_value)
          throw FormulaError(fmt::format("{} is no condition. Compare it with something, as in {}.",
                                         in_quotes(text), in_quotes(text + " > 100")));
        return formula;
      }

      Expression total(const Call &call)
      {
        constexpr unsigned int deepest = 50;
        const TotalForm &form = total_forms.at(call.function);
        const std::vector<std::string> arguments = split_arguments(call.arguments);
        if (reader.reading.steady != nullptr)
          throw FormulaError(
              call.function +
              " needs time, and this run is steady. Remove it, or choose another Scheme.");
        if (arguments.size() < form.fewest_arguments || arguments.size() > form.most_arguments)
          throw FormulaError(fmt::format("{} is given {} argument{}. Write it like {}.",
                                         call.function, arguments.size(),
                                         arguments.size() == 1 ? "" : "s", form.example));
        if (++depth > deepest)
          throw FormulaError("It is nested too deep. Give parts of it names of their own.");

        Total result = {entry->key, entry->where, form.kind, {}, {}};
        const bool is_event =
            form.kind == Total::Kind::first_time || form.kind == Total::Kind::last_time;
        result.argument = is_event ? condition(scope, arguments[0])
                                   : scope.parse(arguments[0], on_anything).value_or(0.);
        if (arguments.size() > 1)
          result.time = scope.parse(arguments[1], on_anything).value_or(0.);
        if (result.time.constant().value_or(0) < 0)
          throw FormulaError(fmt::format("The time {} lies before the run. Give one from 0 on.",
                                         in_quotes(arguments[1])));
        if (form.kind == Total::Kind::time_integral)
          book_heat_flows(result.argument);
        --depth;
        return input.add(std::move(result));
      }

      /// So that the integral of a heat flow is the heat in the energy balance.
      void book_heat_flows(const Expression &integrand)
      {
        for (const unsigned int symbol : integrand.parameters())
          if (const Measure *const flow = input.measure_in(symbol);
              flow && flow->kind == Kind::heat_flow && !flow->supplied_symbol)
          {
            Measure supplied = *flow;
            supplied.kind = Kind::heat_supplied;
            input.measures[flow - input.measures.data()].supplied_symbol = input.n_symbols();
            input.add(std::move(supplied));
          }
      }

      SubsectionReader reader;
      Case &input;
      FormulaScope scope;
      FormulaScope of_conditions;
      const Entry *entry = nullptr;
      unsigned int depth = 0;
    };

    /// Throws FormulaError.
    Limit read_limit(const FormulaScope &scope, const std::string &text)
    {
      const auto value = [&](const std::string &formula)
      {
        const Expression parsed =
            scope.parse(formula, on_member).value_or(Expression::parameter(0));
        return parsed.depends_on(on_member) ? parsed : Expression(*scope.evaluate(formula));
      };
      const std::string word = text.substr(0, text.find_first_of(" \t(-+")), side = fold(word);
      std::string rest(trim(std::string_view(text).substr(word.size())));
      // A parameter may be called `above`.
      const bool is_name = scope.has(word) && (rest.empty() || rest.find_first_of("+-*/^") == 0);
      if (is_name || (side != "above" && side != "below" && side != "outside"))
      {
        if (text.find_first_of("<>") == 0)
          throw FormulaError("Write 'above 160', 'below 160' or 'outside 8, 12', for the values "
                             "that exceed the limit.");
        return {std::nullopt, value(text), text};
      }
      if (side != "outside")
        return side == "above" ? Limit{std::nullopt, value(rest), rest}
                               : Limit{value(rest), std::nullopt, rest};

      if (const std::optional<Call> call = parse_call(text))
        rest = call->arguments;
      const std::vector<std::string> ends = split_arguments(rest);
      if (ends.size() != 2)
        throw FormulaError(
            "'outside' takes the lower end and the upper one, as in 'outside 8, 12'.");
      Limit limit = {value(ends[0]), value(ends[1]), rest};
      if (!limit.varies() && limit.low->constant() >= limit.high->constant())
        throw FormulaError("The lower end must come first, and lie below the upper one.");
      return limit;
    }

    void read_limits(Reading &reading)
    {
      SubsectionReader reader(reading, "Limits");
      std::vector<std::string> names;
      names.reserve(reading.result.quantities.size());
      for (const Quantity &quantity : reading.result.quantities)
        names.push_back(quantity.name);
      for (Entry &entry : reader.subsection.entries)
      {
        entry.used = true;
        std::optional<Limit> limit;
        try
        {
          if (!entry.broken)
            limit = read_limit(reading.scope, entry.value);
        }
        catch (const FormulaError &error)
        {
          reader.fault(entry, error.what());
        }
        const auto name = std::find(names.begin(), names.end(), entry.key);
        if (name != names.end())
          reading.result.quantities[name - names.begin()].limit = limit;
        else if (reading.faults.size() < 10 * limits::faults_per_file)
          reading.missing(entry.where, "There is no quantity " + in_quotes(entry.key) +
                                           " for this limit. Define it in Quantities." +
                                           suggest(entry.key, names));
      }
    }
  } // namespace

  bool names_only_groups(const std::string &definition)
  {
    const std::optional<Call> call = as_plain_measure(definition);
    return call && call->function != "point";
  }

  void read_quantities(Reading &reading)
  {
    QuantityReader(reading).read();
    read_limits(reading);
    if (reading.result.ensemble.sensitivity && reading.result.quantities.empty())
      reading.missing(
          SubsectionReader(reading, "Ensemble").given("Sensitivity")->where,
          "Sensitivity: The indices are those of Quantities, and there are none. Define one.");
  }
} // namespace ensheat
