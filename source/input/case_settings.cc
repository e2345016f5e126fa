// Checkpoints hold these texts and checksums, so a change to them makes old checkpoints unusable.

#include <ensheat/base/checksum.h>
#include <ensheat/base/packing.h>
#include <ensheat/input/case_settings.h>
#include <ensheat/text/text.h>

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <map>

namespace ensheat
{
  namespace
  {

    std::string numbers_text(const std::vector<double> &numbers)
    {
      return fmt::format("{}", fmt::join(numbers, ", "));
    }

    /// Without spaces, and with one spelling for each number and for powers.
    std::string plain_formula(const std::string &formula)
    {
      std::string word = fold(formula);
      if (word == "exact" || word == "auto")
        return word;

      const std::string text = plain_symbols(formula);
      const auto at = [&](const std::size_t i) { return i < text.size() ? text[i] : ' '; };
      const auto continues_word = [&](const std::size_t i)
      { return is_letter(at(i)) || is_digit(at(i)) || at(i) == '_' || at(i) == '.'; };
      std::string plain;
      for (std::size_t begin = 0, end = 0; begin < text.size(); begin = end)
      {
        const bool is_number = is_digit(at(begin)) || at(begin) == '.';
        const auto is_exponent_sign = [&](const std::size_t i)
        { return is_number && (at(i) == '-' || at(i) == '+') && (at(i - 1) | 0x20) == 'e'; };
        end = begin + 1;
        while (continues_word(begin) && (continues_word(end) || is_exponent_sign(end)))
          ++end;
        word = text.substr(begin, end - begin);
        if (const std::optional<double> number = is_number ? parse_number(word) : std::nullopt)
          word = fmt::format("{}", *number);
        if (word == "*" && at(end) == '*')
        {
          word = "^";
          ++end;
        }
        plain += trim(word);
      }
      return plain;
    }

    std::string mesh_text(const MeshDescription &mesh)
    {
      std::uint32_t sum = checksum(pack(mesh.vertices));
      for (const auto *list :
           {&mesh.cells.entries, &mesh.cell_zones, &mesh.faces.entries, &mesh.face_patches})
        sum = checksum(pack(*list), sum);
      for (const auto *groups : {&mesh.regions, &mesh.boundaries})
        for (const MeshGroup &group : *groups)
          sum = checksum(pack(group.name, group.number, group.pieces), sum);
      return fmt::format("{} cells with checksum {:08x}", mesh.cell_zones.size(), sum);
    }

    std::string draw_text(const Parameter &parameter)
    {
      constexpr std::size_t most_shown = 6;
      if (parameter.numbers.size() > most_shown)
        return fmt::format("{} values with checksum {:08x}", parameter.numbers.size(),
                           checksum(pack(parameter.numbers)));
      return fmt::format("{}({})", parameter.kind_name(), numbers_text(parameter.numbers));
    }

    std::string path_of(const Subsection &subsection, const std::string &key)
    {
      const std::string name =
          subsection.name.empty() ? "" : ' ' + join(split_names(subsection.name));
      return subsection.section->title.empty() ? key : subsection.section->title + name + '/' + key;
    }

    class Lister
    {
    public:
      explicit Lister(Reading &reading)
          : reading(reading)
          , input(reading.result)
      {
      }

      void run()
      {
        for (const Subsection &subsection : reading.file.subsections)
          if (subsection.section->title != "Parameters")
            add_subsection(subsection);
        add_parameters();
        add("Dimension", std::to_string(input.dim));
        add("Ensemble/Members", std::to_string(input.ensemble.n_members));
        if (input.study)
          add("Convergence/Levels", std::to_string(input.study->n_levels));
        for (auto &[title, names] : orders)
          add("Order of " + title, join(names, "; "));
        std::sort(input.settings.begin(), input.settings.end());
      }

    private:
      void add(const std::string &key, const std::string &value)
      {
        input.settings.emplace_back(key, value);
      }

      /// Whether what came of the entry is listed in its place.
      static bool is_listed_by_effect(const std::string &title, const std::string &key)
      {
        return (title == "Table" && key != "Outside") || (title == "Laser" && key == "Path") ||
               title == "Sweep" || (title == "Measurement" && key != "Value" && key != "Error") ||
               (title == "Ensemble" && (key == "File" || key == "Members")) ||
               (title == "Convergence" && key == "Levels") || key == "Directory" ||
               (title.empty() && key == "Dimension");
      }

      void add_subsection(const Subsection &subsection)
      {
        const std::string &title = subsection.section->title;
        // Where two of these meet or overlap, their order decides.
        if (title == "Material" || title == "Boundary" || title == "Laser")
          orders[title + " subsections"].push_back(join(split_names(subsection.name)));

        for (const Entry &entry : subsection.entries)
        {
          // A material's valid range changes no result.
          if (!entry.used || is_listed_by_effect(title, entry.key) ||
              (title == "Material" && entry.key == "Valid range"))
            continue;
          const Setting *const setting = subsection.section->find(entry.key);
          const std::string value = value_of(subsection, entry, setting);
          const bool is_default =
              setting && (value == setting->default_value ||
                          (entry.key == "Origin" && (value == "0, 0" || value == "0, 0, 0")));
          if (!is_default)
            add(path_of(subsection, entry.key), value);
          if (title == "Quantities")
            orders[title].push_back(entry.key);
        }
      }

      std::string value_of(const Subsection &subsection, const Entry &entry, const Setting *setting)
      {
        const Pattern::Kind kind = setting                                 ? setting->pattern.kind
                                   : subsection.section->title == "Limits" ? Pattern::Kind::number
                                                                           : Pattern::Kind::formula;
        if (kind == Pattern::Kind::formula ||
            (entry.key == "Step" && setting && mentions_time(entry.value)))
          return formula_text(entry);
        if (kind == Pattern::Kind::number || kind == Pattern::Kind::numbers)
        {
          std::vector<std::string> numbers;
          for (const std::string &piece : split_arguments(entry.value))
            numbers.push_back(constant_text(piece));
          return join(numbers);
        }
        if (kind != Pattern::Kind::path && kind != Pattern::Kind::paths)
          return join(split_names(entry.value));

        std::vector<std::string> meshes;
        meshes.reserve(input.mesh.meshes.size());
        for (const auto &mesh : input.mesh.meshes)
          meshes.push_back(mesh_text(*mesh));
        return join(meshes);
      }

      std::string constant_text(const std::string &formula) const
      {
        try
        {
          if (const std::optional<double> value = reading.scope.evaluate(formula))
            return numbers_text({*value});
        }
        catch (const FormulaError &)
        {
          // Some keys take a word, such as auto, in place of a number.
        }
        return plain_formula(formula);
      }

      std::string formula_text(const Entry &entry)
      {
        for (const std::string &name : names_in(plain_symbols(entry.value)))
          names_in_formulas.insert(name);
        return plain_formula(entry.value);
      }

      void add_parameters()
      {
        std::map<std::string, const Entry *> entries;
        for (const Entry &entry : reading.subsection("Parameters").entries)
          entries[entry.key] = &entry;
        for (const Parameter &parameter : input.ensemble.parameters)
        {
          if (!parameter.field.empty())
            continue;
          add("Parameters/" + parameter.name, parameter.kind == Parameter::Kind::derived
                                                  ? formula_text(*entries.at(parameter.name))
                                                  : draw_text(parameter));
          orders["Parameters"].push_back(parameter.name);
          entries.erase(parameter.name);
        }
        // The other constants count through the numbers that they give, so one may set End.
        for (const auto &[name, entry] : entries)
          if (names_in_formulas.count(name) > 0)
            add("Parameters/" + name, constant_text(entry->value));
      }

      Reading &reading;
      Case &input;
      std::set<std::string> names_in_formulas;
      std::map<std::string, std::vector<std::string>> orders;
    };
  } // namespace

  void note_columns(SubsectionReader &reader, const std::string &key,
                    const std::vector<std::vector<double>> &columns)
  {
    reader.reading.result.settings.emplace_back(
        path_of(reader.subsection, key),
        fmt::format("{} rows with checksum {:08x}", columns[0].size(), checksum(pack(columns))));
  }

  void list_settings(Reading &reading)
  {
    Lister(reading).run();
  }
} // namespace ensheat
