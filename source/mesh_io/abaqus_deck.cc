// Reads the keywords of a deck. abaqus_mesh.cc makes the mesh of them.

#include <ensheat/base/constants.h>
#include <ensheat/base/geometry.h>
#include <ensheat/mesh_io/abaqus_deck.h>
#include <ensheat/text/text.h>

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <set>

namespace ensheat
{
  using namespace geometry;

  namespace
  {
    using Keyword = AbaqusLines::Keyword;
    using Part = AbaqusDeck::Part;

    constexpr double degree = pi / 180;

    Coordinates unit_vector(const Coordinates &v)
    {
      return scaled(1 / length(v), v);
    }

    /// Where a local coordinate system lies.
    struct Frame
    {
      Coordinates operator()(const Coordinates &local) const
      {
        Coordinates point = origin;
        for (unsigned int d = 0; d < 3; ++d)
          add_scaled(point, local[d], axes[d]);
        return point;
      }

      Coordinates origin = {};
      std::array<Coordinates, 3> axes = {{{1, 0, 0}, {0, 1, 0}, {0, 0, 1}}};
    };

    class DeckReader
    {
    public:
      DeckReader(AbaqusLines &lines, AbaqusDeck &deck)
          : lines(lines)
          , deck(deck)
          , part(&deck.instances.emplace_back())
      {
      }

      void read()
      {
        static const std::set<std::string> generators = {"ngen", "nfill", "ncopy",
                                                         "nmap", "elgen", "elcopy"};
        while (lines.next_keyword(keyword) && keyword.name != "step")
        {
          const std::string name = keyword.name;
          if (keyword.has("input") && (name == "node" || name == "element"))
            lines.include(keyword["input"]);
          if (name == "node")
            read_nodes();
          else if (name == "element")
            read_elements();
          else if (name == "nset" || name == "elset")
            read_set(name == "nset" ? &Part::node_sets : &Part::element_sets);
          else if (name == "surface")
            read_surface();
          else if (name == "solidsection" && keyword.has("material") && keyword.has("elset"))
            part->sections.push_back({keyword["material"], keyword["elset"], lines.where()});
          else if (name == "system")
            read_system();
          else if (name == "part")
            part = &(parts[fold(required("name"))] = Part());
          else if (name == "instance")
            begin_instance();
          else if (name == "endinstance" || name == "endpart")
            end_part();
          else if (generators.count(name) > 0)
            lines.fail("This keyword makes or moves nodes or elements, which ensheat does not do. "
                       "Import the deck into "
                       "a pre-processor, and write it out again with all of them listed.");
        }
        end_part();
      }

    private:
      std::string required(const std::string &option) const
      {
        if (keyword[option].empty())
          lines.fail(fmt::format("The option {0} is missing. Add '{0}=...' to this line.", option));
        return keyword[option];
      }

      Coordinates point_at(const std::size_t field) const
      {
        return {lines.number(field), lines.number(field + 1), lines.number(field + 2)};
      }

      /// Null if the keyword names none.
      AbaqusDeck::Set *set_named(const std::string &option, AbaqusDeck::Sets &sets) const
      {
        if (keyword[option].empty())
          return nullptr;
        return &sets.try_emplace(fold(keyword[option]),
                                 AbaqusDeck::Set{keyword[option], keyword.has("internal")})
                    .first->second;
      }

      static void add_number(const int number, const std::optional<std::size_t> instance,
                             AbaqusDeck::Set *set)
      {
        if (set == nullptr)
          return;
        if (!set->ranges.empty() && set->ranges.back().step == 1 &&
            set->ranges.back().instance == instance && set->ranges.back().last + 1L == number)
          set->ranges.back().last = number;
        else
          set->ranges.push_back({number, number, 1, instance});
      }

      void read_nodes()
      {
        const std::string system = fold(keyword["system"]);
        AbaqusDeck::Set *const set = set_named("nset", part->node_sets);
        while (lines.next_data())
        {
          Coordinates x = point_at(1);
          if (system == "s")
            x = {x[0] * std::cos(x[2] * degree), x[1], x[0] * std::sin(x[2] * degree)};
          if (system == "s" || system == "c")
            x = {x[0] * std::cos(x[1] * degree), x[0] * std::sin(x[1] * degree), x[2]};
          part->nodes.emplace_back(lines.whole_number(0), frame(x));
          add_number(lines.whole_number(0), {}, set);
          deck.allowance += AbaqusDeck::most_copies;
        }
      }

      void read_elements()
      {
        const std::optional<AbaqusElement> &type =
            deck.types.try_emplace(keyword["type"], AbaqusElement::named(required("type")))
                .first->second;
        AbaqusDeck::Set *const set = set_named("elset", part->element_sets);
        std::vector<int> &nodes = part->element_nodes;
        while (type && lines.next_data())
        {
          part->elements.push_back({lines.whole_number(0), &*type, nodes.size()});
          add_number(lines.whole_number(0), {}, set);
          deck.allowance += AbaqusDeck::most_copies;
          for (std::size_t n = 0, field = 1; n < type->n_nodes; ++n, ++field)
          {
            if (field == lines.fields.size())
            {
              if (!lines.next_data())
                lines.fail(fmt::format(
                    "Element {} has {} nodes, but its type has {}. The file may be cut short.",
                    part->elements.back().number, n, type->n_nodes));
              field = 0;
            }
            nodes.push_back(lines.whole_number(field));
          }
        }
      }

      void read_set(AbaqusDeck::Sets Part::*const kind)
      {
        required(keyword.name);
        std::optional<std::size_t> instance;
        if (keyword.has("instance"))
          if (instance = deck.qualify(keyword["instance"] + '.').first; !instance)
            lines.fail(
                fmt::format("There is no instance '{}' before this line.", keyword["instance"]));
        AbaqusDeck::Set &set = *set_named(keyword.name, part->*kind);
        // The nodes of a set of elements have just the outer faces that a surface of them has.
        if (keyword.name == "nset" && keyword.has("elset"))
          part->element_surfaces.push_back({set.name, keyword["elset"], lines.where()});

        while (lines.next_data())
        {
          deck.allowance += AbaqusDeck::most_copies;
          if (keyword.has("generate"))
          {
            set.ranges.push_back({lines.whole_number(0), lines.whole_number(1),
                                  std::max(lines.whole_number(2), 1), instance});
            continue;
          }
          for (std::size_t i = 0; i < lines.fields.size(); ++i)
            if (const std::optional<int> number = whole_number_in(lines.fields[i]))
              add_number(*number, instance, &set);
            else if (!lines.fields[i].empty())
              for (const AbaqusDeck::Range &range : deck.resolve(
                       *part, kind,
                       (instance ? keyword["instance"] + '.' : "") + std::string(lines.fields[i]),
                       lines.where()))
                set.ranges.push_back(range);
        }
      }

      void read_surface()
      {
        const std::string name = required("name"), type = fold(keyword["type"]);
        // Analytical surfaces are no part of the mesh, and combined ones name other surfaces.
        if ((!type.empty() && type != "element" && type != "node") || keyword.has("combine") ||
            keyword.has("crop"))
          return;
        while (lines.next_data())
        {
          deck.allowance += AbaqusDeck::most_copies;
          (type == "node" ? part->node_surfaces : part->element_surfaces)
              .push_back({name, std::string(lines.fields[0]), lines.where(),
                          lines.fields.size() > 1 ? fold(lines.fields[1]) : ""});
        }
      }

      void read_system()
      {
        frame = Frame();
        if (!lines.next_data())
          return;
        frame.origin = point_at(0);
        if (lines.fields.size() <= 3)
          return;
        Coordinates x = difference(point_at(3), frame.origin), z = {0, 0, 1};
        if (lines.next_data())
          z = unit_vector(cross(x, difference(point_at(0), frame.origin)));
        else
          x[2] = 0;
        frame.axes = {unit_vector(x), cross(z, unit_vector(x)), z};
      }

      /// The instance is shifted, and then turned about an axis.
      void begin_instance()
      {
        end_part();
        const auto found = parts.find(fold(required("part")));
        if (found == parts.end())
          lines.fail(fmt::format("There is no part '{}' before this line.", keyword["part"]));
        const Part &source = found->second;
        double size = source.nodes.size() + source.elements.size() +
                      source.element_surfaces.size() + source.node_surfaces.size() +
                      source.sections.size();
        for (const AbaqusDeck::Sets *sets : {&source.node_sets, &source.element_sets})
          for (const auto &entry : *sets)
            size += 1 + entry.second.ranges.size();
        deck.spend(size, lines.where());
        deck.instance_numbers[fold(required("name"))] = deck.instances.size();
        part = &deck.instances.emplace_back(source);
        part->name = keyword["name"];
        part->name_of_part = found->first;

        placement.emplace();
        while (lines.next_data())
        {
          if (lines.fields.size() <= 3)
          {
            placement->origin = point_at(0);
            continue;
          }
          const Coordinates pivot = point_at(0), axis = unit_vector(difference(point_at(3), pivot));
          const double angle = lines.number(6) * degree;
          const auto turn = [&](const Coordinates &v)
          {
            Coordinates turned = scaled(std::cos(angle), v);
            add_scaled(turned, std::sin(angle), cross(axis, v));
            add_scaled(turned, (1 - std::cos(angle)) * dot(axis, v), axis);
            return angle == 0 ? v : turned;
          };
          placement->origin = turn(difference(placement->origin, pivot));
          add_scaled(placement->origin, 1, pivot);
          for (Coordinates &direction : placement->axes)
            direction = turn(direction);
        }
      }

      void end_part()
      {
        for (std::size_t i = 0; placement && i < deck.instances.back().nodes.size(); ++i)
          deck.instances.back().nodes[i].second =
              (*placement)(deck.instances.back().nodes[i].second);
        placement.reset();
        frame = Frame();
        part = &deck.instances.front();
      }

      AbaqusLines &lines;
      AbaqusDeck &deck;
      Keyword keyword;
      std::map<std::string, Part> parts;
      Part *part;
      Frame frame;
      /// Of the instance that is being read.
      std::optional<Frame> placement;
    };
  } // namespace

  AbaqusDeck::AbaqusDeck(AbaqusLines &lines)
  {
    DeckReader(lines, *this).read();
  }

  void AbaqusDeck::spend(const double n_entries, const SourceLocation &where) const
  {
    if ((allowance -= n_entries) < 0)
      throw InputError(where, "The instances and the sets within sets repeat the mesh too often. "
                              "Write the deck out flat, with fewer sets.");
  }

  std::pair<std::optional<std::size_t>, std::string>
  AbaqusDeck::qualify(const std::string &name) const
  {
    std::string plain = name;
    plain.erase(std::remove(plain.begin(), plain.end(), '"'), plain.end());
    for (std::size_t dot = plain.find('.'); dot != std::string::npos;
         dot = plain.find('.', dot + 1))
      if (const auto found = instance_numbers.find(fold(plain.substr(0, dot)));
          found != instance_numbers.end())
        return {found->second, plain.substr(dot + 1)};
    return {std::nullopt, plain};
  }

  std::vector<AbaqusDeck::Range> AbaqusDeck::resolve(const Part &part, Sets Part::*const kind,
                                                     const std::string &member,
                                                     const SourceLocation &where) const
  {
    const auto [instance, name] = qualify(member);
    if (const std::optional<int> number = whole_number_in(name))
      return {{*number, *number, 1, instance}};
    const Sets &sets = (instance ? instances[*instance] : part).*kind;
    const auto found = sets.find(fold(name));
    if (found == sets.end())
      throw InputError(
          where, fmt::format("There is no set of {} called {}. Define it before this line.",
                             kind == &Part::node_sets ? "nodes" : "elements", in_quotes(member)));
    std::vector<Range> ranges = found->second.ranges;
    spend(ranges.size(), where);
    for (Range &range : ranges)
      range.instance = range.instance ? range.instance : instance;
    return ranges;
  }
} // namespace ensheat
