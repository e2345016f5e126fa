#include <ensheat/base/spelling.h>
#include <ensheat/input/generators.h>
#include <ensheat/input/members_file.h>
#include <ensheat/input/section_readers.h>
#include <ensheat/text/limits.h>
#include <ensheat/text/text.h>
#include <ensheat/uq/input_space.h>
#include <ensheat/uq/sampling_error.h>

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <tuple>

namespace ensheat
{
  namespace
  {
    class EnsembleReader
    {
    public:
      explicit EnsembleReader(Reading &reading)
          : reading(reading)
          , parameters(reading, "Parameters")
          , sweep(reading, "Sweep")
          , ensemble(reading, "Ensemble")
          , settings(reading.result.ensemble)
      {
        for (Subsection *const table : reading.subsections("Table"))
          unread_tables[table->name] = table;
        for (const Entry &entry : parameters.subsection.entries)
          declared.insert(entry.key);
        for (const Subsection *const field : reading.subsections("Random field"))
          other_names.insert(field->name);
        for (const Entry &entry : sweep.subsection.entries)
          other_names.insert(entry.key);
        for (const auto &[name, table] : unread_tables)
          other_names.insert(name);
      }

      void read()
      {
        collect_used_names();
        read_file();
        for (const std::string &name : undefined_names())
          if (file_failed)
            reading.scope.define_broken_value(name);
          else if (columns.count(name) > 0)
            add_column(name, ensemble.given("File")->where);

        for (const std::string &name : declared)
          if (!reading.scope.name_fault(name))
            reading.scope.refuse(name, "It is defined only further down. Move it above this line.");
        read_parameters_and_sweep();
        while (!unread_tables.empty())
          read_table_once(std::string(unread_tables.begin()->first));

        count_members();
        for (const std::string &name : reading.varying_parameters)
          if (declared.count(name) == 0)
            reading.faults.add({"samples"},
                               "The case has no parameter " + in_quotes(name) + "." +
                                   suggest(name, std::vector(declared.begin(), declared.end())));
        read_correlations(reading);
        read_sampling();
        warn_of_unused_parameters();
      }

    private:
      void collect_used_names()
      {
        for (const Subsection &subsection : reading.file.subsections)
          for (const Entry &entry : subsection.entries)
          {
            const Setting *const setting = subsection.section->find(entry.key);
            const bool names_groups =
                subsection.section->title == "Quantities" && names_only_groups(entry.value);
            if (entry.is_default() || names_groups ||
                (setting != nullptr && !setting->pattern.holds_formulas()))
              continue;
            for (std::string &name : names_in(entry.value))
              used.insert(std::move(name));
          }
      }

      /// Names in formulas that only a members file could define.
      std::vector<std::string> undefined_names() const
      {
        std::vector<std::string> names;
        for (const std::string &name : used)
          if (const Generator *const generator = Generator::named(fold(name));
              declared.count(name) == 0 && other_names.count(name) == 0 &&
              (generator == nullptr || generator->may_be_shadowed) &&
              !reading.scope.name_fault(name))
            names.push_back(name);
        return names;
      }

      void read_file()
      {
        const std::optional<std::string> path = ensemble.path("File");
        file_failed = ensemble.given("File") != nullptr;
        if (!path)
          return;
        reading.result.ensemble.file = *path;
        std::vector<std::string> names(declared.begin(), declared.end());
        for (const std::string &name : undefined_names())
          names.push_back(name);
        try
        {
          MembersFile file =
              read_members_file(reading, *path, ensemble.given("File")->where, names, other_names);
          columns = std::move(file.columns);
          n_rows = file.n_rows;
          file_failed = false;
        }
        catch (const InputError &error)
        {
          reading.faults.add(error);
        }
      }

      void read_table_once(const std::string &name)
      {
        const auto table = unread_tables.find(name);
        if (table == unread_tables.end())
          return;
        Subsection &subsection = *table->second;
        unread_tables.erase(table);
        read_table(reading, subsection);
      }

      void add(Parameter parameter)
      {
        if (parameter.name == "member" || parameter.name == "status")
          reading.faults.add(parameter.where, "members.csv has a column '" + parameter.name +
                                                  "' of its own. Rename this parameter.");
        reading.scope.define(parameter.name, Expression::parameter(settings.parameters.size()));
        settings.parameters.push_back(std::move(parameter));
      }

      void add_column(const std::string &name, const SourceLocation &where)
      {
        add({name, where, Parameter::Kind::column, std::move(columns[name]), {}});
      }

      /// The keys of a sweep keep their order. They come as early as they can, after the constants
      /// that they use, so that any other parameter can use them.
      void read_parameters_and_sweep()
      {
        std::set<std::string> awaited, swept;
        for (const Entry &entry : sweep.subsection.entries)
        {
          swept.insert(entry.key);
          for (const std::string &name : names_in(entry.value))
            if (declared.count(name) > 0)
              awaited.insert(name);
        }
        bool has_sweep = false;
        for (Entry &entry : parameters.subsection.entries)
        {
          if (awaited.empty() && !std::exchange(has_sweep, true))
            read_sweep();
          if (swept.count(entry.key) == 0)
            read_parameter(entry);
          awaited.erase(entry.key);
        }
        if (!has_sweep)
          read_sweep();
      }

      void read_sweep()
      {
        double n_points = 1;
        for (Entry &entry : sweep.subsection.entries)
        {
          std::vector<double> values = read_sweep_values(sweep, entry);
          n_points *= std::max<std::size_t>(1, values.size());
          if (const std::optional<std::string> fault = reading.scope.name_fault(entry.key))
            reading.faults.add(entry.where, *fault);
          else if (entry.key == "point")
            sweep.fault(entry, "sweep.csv has a column 'point' of its own. Rename this key.");
          else if (n_points > 1e5)
            sweep.fault(entry, "The sweep has more than 100000 points. Take fewer values.");
          else if (!values.empty())
          {
            add({entry.key, entry.where, Parameter::Kind::swept, std::move(values), {}});
            if (used.count(entry.key) == 0)
              reading.warn(entry.where,
                           "No formula uses the swept parameter " + in_quotes(entry.key) + ".");
            continue;
          }
          reading.scope.define_broken_value(entry.key);
          has_broken_parameter = true;
        }
      }

      /// Null if the value is a formula.
      const Generator *generator_of(const std::string &value) const
      {
        const std::optional<Call> call = parse_call(value);
        const Generator *const generator = call ? Generator::named(call->function) : nullptr;
        const bool is_shadowed = generator != nullptr && generator->may_be_shadowed &&
                                 other_names.count(names_in(value).front()) > 0;
        return is_shadowed ? nullptr : generator;
      }

      void read_parameter(Entry &entry)
      {
        entry.used = true;
        if (const std::optional<std::string> fault = reading.scope.name_fault(entry.key))
          return reading.faults.add(entry.where, *fault);
        for (const std::string &name : names_in(entry.value))
          if (name != entry.key)
            read_table_once(name);

        const Generator *const generator = generator_of(entry.value);
        if (generator != nullptr && generator->is_distribution())
          declares_distribution = true;
        if (columns.count(entry.key) > 0)
          add_column(entry.key, entry.where);
        else if (entry.broken || !(generator ? read_call(entry, *generator) : read_formula(entry)))
        {
          reading.scope.define_broken_value(entry.key);
          has_broken_parameter = true;
        }
      }

      bool read_call(const Entry &entry, const Generator &generator)
      {
        auto numbers = parameters.numbers(entry, parse_call(entry.value)->arguments);
        if (!numbers)
          return false;
        if (const std::optional<std::string> fault = generator.argument_fault(*numbers))
        {
          parameters.fault(entry, *fault + ". Write " + generator.usage + ".");
          return false;
        }
        if (generator.kind == Parameter::Kind::choice)
          std::sort(numbers->begin(), numbers->end());
        if (generator.kind == Parameter::Kind::listed)
          lists.emplace_back(&entry, numbers->size());
        add({entry.key, entry.where, generator.kind, std::move(*numbers), {}});
        return true;
      }

      bool read_formula(const Entry &entry)
      {
        try
        {
          const std::optional<Expression> formula = reading.scope.parse(entry.value, on_member);
          const std::vector<std::string> &varying = reading.varying_parameters;
          if (formula && (formula->depends_on(on_member) ||
                          std::count(varying.begin(), varying.end(), entry.key) > 0))
            add({entry.key, entry.where, Parameter::Kind::derived, {}, *formula});
          // Leaving a table fails the members, wherever the name is used; it is not bad input.
          else if (formula && formula->table_fault({}))
            reading.scope.define(entry.key, *formula);
          else if (formula)
            reading.scope.define(entry.key, *reading.scope.evaluate(entry.value));
          return formula.has_value();
        }
        catch (const FormulaError &error)
        {
          parameters.fault(entry, explain_parameter_fault(entry.value, error));
          return false;
        }
      }

      bool has(const Parameter::Kind kind) const
      {
        return std::any_of(settings.parameters.begin(), settings.parameters.end(),
                           [kind](const Parameter &p) { return p.kind == kind; });
      }

      bool is_drawn() const
      {
        return !reading.subsections("Random field").empty() ||
               std::any_of(settings.parameters.begin(), settings.parameters.end(),
                           [](const Parameter &p) { return p.is_random(); });
      }

      void count_members()
      {
        const Entry *source = n_rows > 0 ? ensemble.given("File") : nullptr;
        std::size_t count = n_rows;
        const auto origin = [&]
        { return fmt::format("'{}' ({}) gives {}", source->key, to_string(source->where), count); };

        for (const auto &[entry, size] : lists)
          if (source == nullptr)
            std::tie(source, count) = std::pair(entry, size);
          else if (size != count && !file_failed)
            parameters.fault(*entry, fmt::format("It has {} values, but {} members. Give one value "
                                                 "for each member.",
                                                 size, origin()));

        const Entry *const stated = ensemble.given("Members");
        if (source != nullptr && stated != nullptr && source->outranks(*stated))
          ensemble.drop({"Members"}, source, "");
        const std::optional<double> number = ensemble.number("Members");
        if (source != nullptr && number && *number != count && !file_failed)
          ensemble.fault(*stated,
                         fmt::format("It is {}, but {} members. Remove it.", *number, origin()));
        if (count > limits::members)
          parameters.fault(*source, fmt::format("There are more members than the limit of {}.",
                                                limits::members));

        constexpr std::size_t default_size = 64;
        settings.n_members = source != nullptr ? count
                             : number          ? static_cast<std::size_t>(*number)
                             : is_drawn() || has(Parameter::Kind::linspace) ? default_size
                                                                            : 1;
        if (count <= limits::members &&
            double(settings.n_members) * settings.n_points() > limits::members)
          reading.faults.add(sweep.subsection.where,
                             fmt::format("{} points of {} members each are more than the limit of "
                                         "{}. Take fewer of either.",
                                         settings.n_points(), settings.n_members, limits::members));
        if (stated == nullptr && source == nullptr)
          ensemble.subsection.entries.push_back({"Members", std::to_string(settings.n_members),
                                                 ensemble.subsection.where, "",
                                                 Entry::default_layer, false, true});
      }

      void read_sampling()
      {
        const Entry *const sensitivity = ensemble.given("Sensitivity");
        if (!is_drawn() && !has_broken_parameter && !file_failed && !reading.file.incomplete)
        {
          // A distribution may have been overridden, by the file or by another parameter's value.
          const Entry *cause = ensemble.given("File");
          for (const Entry &entry : parameters.subsection.entries)
            if (cause == nullptr || entry.outranks(*cause))
              cause = &entry;
          if (!declares_distribution)
            ensemble.drop({"Sampling", "Seed"}, cause, "as no parameter is a distribution");
          if (sensitivity != nullptr && sensitivity->value != "false" &&
              !has(Parameter::Kind::column))
            ensemble.drop({"Sensitivity"}, cause, "as no parameter is a distribution");
        }
        const std::string sampling = ensemble.keyword("Sampling");
        settings.sampling = sampling == "random"            ? Sampling::random
                            : sampling == "latin hypercube" ? Sampling::latin_hypercube
                                                            : Sampling::sobol;
        settings.seed = static_cast<std::uint64_t>(ensemble.number("Seed").value_or(1));
        const std::string indices = ensemble.keyword("Sensitivity");
        settings.fits_first = indices == "true";
        settings.sensitivity = settings.fits_first || indices == "runs";
        settings.rare_events = ensemble.flag("Rare events");
        if (settings.sensitivity)
          warn_of_related_columns();
      }

      void warn_of_related_columns()
      {
        const InputSpace space(settings);
        for (const std::size_t a : space.parameters)
          for (const std::size_t b : space.parameters)
            if (const Parameter &first = settings.parameters[a], &second = settings.parameters[b];
                a < b && first.kind == Parameter::Kind::column &&
                second.kind == Parameter::Kind::column)
              if (const double r = correlation_of(first.numbers, second.numbers);
                  std::abs(r) > std::max(0.1, 3.5 / std::sqrt(n_rows)))
                return reading.warn(
                    ensemble.given("File")->where,
                    fmt::format("The columns '{}' and '{}' have a correlation of {:.2f}. The Sobol "
                                "indices are those that independent columns would give.",
                                first.name, second.name, r));
      }

      void warn_of_unused_parameters()
      {
        std::vector<std::string> used_parameters;
        std::set_intersection(declared.begin(), declared.end(), used.begin(), used.end(),
                              std::back_inserter(used_parameters));
        // A library of materials may well define more than one case needs.
        std::size_t n_warnings = 0;
        for (const Entry &entry : parameters.subsection.entries)
          if (used.count(entry.key) == 0 && entry.layer <= 1 &&
              n_warnings++ < limits::faults_per_file)
            reading.warn(entry.where, "No formula uses the parameter " + in_quotes(entry.key) +
                                          "." + suggest(entry.key, used_parameters));
      }

      Reading &reading;
      SubsectionReader parameters;
      SubsectionReader sweep;
      SubsectionReader ensemble;
      EnsembleSettings &settings;

      std::set<std::string> declared;
      std::set<std::string> used;

      /// Those of tables, random fields and the sweep.
      std::set<std::string> other_names;
      std::map<std::string, Subsection *> unread_tables;
      std::map<std::string, std::vector<double>> columns;
      std::size_t n_rows = 0;
      /// The parameters given by `values`, with their lengths.
      std::vector<std::pair<const Entry *, std::size_t>> lists;
      bool file_failed = false;
      bool declares_distribution = false;
      bool has_broken_parameter = false;
    };
  } // namespace

  void read_ensemble(Reading &reading)
  {
    EnsembleReader(reading).read();
  }
} // namespace ensheat
