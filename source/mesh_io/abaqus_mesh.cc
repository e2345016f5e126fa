// Makes the mesh of what abaqus_deck.cc has read.

#include <ensheat/mesh_io/abaqus_deck.h>
#include <ensheat/text/text.h>

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <limits>

namespace ensheat
{
  namespace
  {
    using Part = AbaqusDeck::Part;
    using Ranges = std::vector<AbaqusDeck::Range>;

    /// The places of an instance's nodes or elements in the whole mesh, sorted by their numbers.
    using Places = std::vector<std::pair<int, unsigned int>>;

    class MeshMaker
    {
    public:
      MeshMaker(const AbaqusDeck &deck, std::string path)
          : deck(deck)
          , path(std::move(path))
      {
      }

      RawMesh run()
      {
        mesh.group_sets.emplace_back();
        for (const Part &part : deck.instances)
          place(part);
        labels.assign(elements.size(), 0);
        for (own = 0; own < deck.instances.size(); ++own)
          add_sets();
        for (own = 0; own < deck.instances.size(); ++own)
          add_sections();
        for (own = 0; own < deck.instances.size(); ++own)
          add_boundaries();
        add_elements();
        return std::move(mesh);
      }

    private:
      struct PlacedElement
      {
        const AbaqusDeck::Element *element;
        std::size_t instance;
      };

      /// Where a number comes twice, the later one counts.
      static void sort_places(Places &places)
      {
        std::sort(places.begin(), places.end(),
                  [](const auto &a, const auto &b)
                  { return a.first < b.first || (a.first == b.first && a.second > b.second); });
      }

      void place(const Part &part)
      {
        Places &nodes = node_places.emplace_back(), &own_elements = element_places.emplace_back();
        for (const auto &[number, point] : part.nodes)
        {
          nodes.emplace_back(number, mesh.points.size());
          mesh.points.push_back(point);
        }
        for (const AbaqusDeck::Element &element : part.elements)
        {
          own_elements.emplace_back(element.number, elements.size());
          elements.push_back({&element, node_places.size() - 1});
          dim = std::max(dim, dimension_of(element.type->shape));
        }
        sort_places(nodes);
        sort_places(own_elements);

        for (const AbaqusDeck::Sets *sets : {&part.node_sets, &part.element_sets})
          for (const auto &entry : *sets)
            parts_with_name[entry.first].insert(part.name_of_part);
        for (const auto *surfaces : {&part.element_surfaces, &part.node_surfaces})
          for (const AbaqusDeck::Membership &entry : *surfaces)
            parts_with_name[fold(entry.group)].insert(part.name_of_part);
      }

      /// Sets may name numbers that do not exist, or that belong to elements without a shape.
      std::vector<unsigned int> expand(const Ranges &ranges,
                                       const std::vector<Places> &all_places) const
      {
        std::vector<unsigned int> found;
        for (const AbaqusDeck::Range &range : ranges)
        {
          const Places &places = all_places[range.instance.value_or(own)];
          const auto first =
              std::lower_bound(places.begin(), places.end(), std::pair(range.first, 0U),
                               [](const auto &a, const auto &b) { return a.first < b.first; });
          auto place = first;
          for (; place != places.end() && place->first <= range.last; ++place)
            if ((static_cast<long>(place->first) - range.first) % range.step == 0)
              found.push_back(place->second);
          deck.spend(place - first, {path});
        }
        return found;
      }

      int group(const unsigned int group_dim, const std::string &name)
      {
        const auto [entry, is_new] =
            groups.try_emplace({group_dim, fold(name)}, RawMesh::first_unnumbered + groups.size());
        if (is_new)
          mesh.group_names[{group_dim, entry->second}] = name;
        return entry->second;
      }

      /// A set of an instance is "instance.set", and also plain "set" unless that is another part's
      /// too.
      std::vector<std::string> names_for(const std::string &name) const
      {
        if (own == 0)
          return {name};
        std::vector<std::string> names = {deck.instances[own].name + '.' + name};
        if (parts_with_name.at(fold(name)).size() == 1)
          names.push_back(name);
        return names;
      }

      unsigned int with_group(const unsigned int label, const int number)
      {
        const auto [entry, is_new] =
            next_labels.try_emplace({label, number}, mesh.group_sets.size());
        if (is_new)
        {
          deck.spend(mesh.group_sets[label].size(), {path});
          mesh.group_sets.emplace_back(std::vector(mesh.group_sets[label])).push_back(number);
        }
        return entry->second;
      }

      void add_to_group(const std::vector<unsigned int> &members, const std::string &name)
      {
        std::array<int, 4> numbers = {};
        for (const unsigned int e : members)
        {
          const unsigned int own_dim = dimension_of(elements[e].element->type->shape);
          if (numbers[own_dim] == 0)
            numbers[own_dim] = group(own_dim, name);
          labels[e] = with_group(labels[e], numbers[own_dim]);
        }
      }

      void add_sets()
      {
        const Part &part = deck.instances[own];
        if (own > 0)
          add_to_group(expand({{0, std::numeric_limits<int>::max(), 1, {}}}, element_places),
                       part.name);
        for (const auto &[key, set] : part.element_sets)
          for (const std::string &name :
               set.is_internal ? std::vector<std::string>() : names_for(set.name))
            add_to_group(expand(set.ranges, element_places), name);
        n_groups_of_sets = groups.size();
      }

      void add_sections()
      {
        const Part &part = deck.instances[own];
        for (const AbaqusDeck::Membership &section : part.sections)
          if (const auto taken = groups.find({dim, fold(section.group)});
              taken == groups.end() ||
              taken->second >= RawMesh::first_unnumbered + int(n_groups_of_sets))
            add_to_group(
                expand(deck.resolve(part, &Part::element_sets, section.member, section.where),
                       element_places),
                section.group);
      }

      void add_nodes(const Ranges &ranges, const std::string &set_name)
      {
        const std::vector<unsigned int> nodes = expand(ranges, node_places);
        for (const std::string &name : names_for(set_name))
        {
          std::vector<unsigned int> &set = mesh.node_sets[group(dim - 1, name)];
          set.insert(set.end(), nodes.begin(), nodes.end());
        }
      }

      void add_faces(const AbaqusDeck::Membership &entry, const std::string &name)
      {
        const int number = group(dim - 1, name);
        const unsigned int label = with_group(0, number);
        if (entry.face.empty())
          mesh.outer_groups.push_back(number);
        for (const unsigned int e : expand(
                 deck.resolve(deck.instances[own], &Part::element_sets, entry.member, entry.where),
                 element_places))
        {
          const AbaqusElement &type = *elements[e].element->type;
          if (dimension_of(type.shape) < dim)
          {
            labels[e] = with_group(labels[e], number);
            continue;
          }
          // A shell's edges are E1, E2, ..., and in CalculiX S3, S4, ...
          const int given =
              entry.face.size() == 2
                  ? entry.face[1] - '0' - (type.is_structural && entry.face[0] == 's' ? 2 : 0)
                  : 0;
          const std::vector<unsigned int> nodes = nodes_of(elements[e]);
          for (int f = 1; f <= 6; ++f)
            if (std::vector<unsigned int> face = type.face(f);
                !face.empty() && (entry.face.empty() || f == given))
            {
              for (unsigned int &node : face)
                node = nodes[node];
              mesh.add_element(shape_with_corners(dim - 1, face.size()), face, {}, label);
            }
        }
      }

      void add_boundaries()
      {
        const Part &part = deck.instances[own];
        for (const auto &[key, set] : part.node_sets)
          if (!set.is_internal)
            add_nodes(set.ranges, set.name);
        for (const AbaqusDeck::Membership &entry : part.node_surfaces)
          add_nodes(deck.resolve(part, &Part::node_sets, entry.member, entry.where), entry.group);
        for (const AbaqusDeck::Membership &entry : part.element_surfaces)
          for (const std::string &name : names_for(entry.group))
            add_faces(entry, name);
      }

      /// The corners, and the nodes on the edges if all are there.
      std::vector<unsigned int> nodes_of(const PlacedElement &placed) const
      {
        const AbaqusElement &type = *placed.element->type;
        const int *const numbers =
            &deck.instances[placed.instance].element_nodes[placed.element->first_node];
        const Places &places = node_places[placed.instance];
        std::size_t n = type.reference.size();
        if (n == 0 || std::count(numbers, numbers + n, 0) > 0)
          n = n_corners(type.shape);

        std::vector<unsigned int> nodes(n);
        for (std::size_t i = 0; i < n; ++i)
        {
          // A line has its middle node in the middle.
          const int number =
              numbers[type.shape == CellShape::line && i == 1 ? type.n_nodes - 1 : i];
          const auto found =
              std::partition_point(places.begin(), places.end(),
                                   [number](const auto &place) { return place.first < number; });
          if (found == places.end() || found->first != number)
            throw InputError({path},
                             fmt::format("Element {} has the node {}, which is not defined. Export "
                                         "the deck again, with all files that it includes.",
                                         placed.element->number, number));
          nodes[i] = found->second;
        }
        return nodes;
      }

      void add_elements()
      {
        bool has_beams = false;
        for (std::size_t e = 0; e < elements.size(); ++e)
        {
          const AbaqusElement &type = *elements[e].element->type;
          has_beams = has_beams || (type.is_structural && type.shape == CellShape::line);
          mesh.is_axisymmetric = mesh.is_axisymmetric || type.is_axisymmetric;
          mesh.add_element(type.shape, nodes_of(elements[e]), type.reference, labels[e]);
        }
        std::vector<std::string> ignored;
        for (const auto &[name, type] : deck.types)
          if (!type)
            ignored.push_back(in_quotes(name));
        if (has_beams)
          ignored.emplace_back("beam");
        if (!ignored.empty())
          mesh.notes.push_back(fmt::format("the {} elements are left out, and carry no heat",
                                           fmt::join(ignored, ", ")));
      }

      const AbaqusDeck &deck;
      const std::string path;
      RawMesh mesh;
      unsigned int dim = 1;
      /// The instance whose sets are being added.
      std::size_t own = 0;

      std::vector<Places> node_places, element_places;
      std::vector<PlacedElement> elements;
      std::vector<unsigned int> labels;
      std::map<std::pair<unsigned int, int>, unsigned int> next_labels;
      /// By dimension and name.
      std::map<std::pair<unsigned int, std::string>, int> groups;
      std::size_t n_groups_of_sets = 0;
      std::map<std::string, std::set<std::string>> parts_with_name;
    };
  } // namespace

  RawMesh read_abaqus_deck(const std::string &path, const SourceLocation &named_at,
                           const FileReader &read)
  {
    AbaqusLines lines(path, named_at, read);
    const AbaqusDeck deck(lines);
    if (!deck.types.empty() &&
        std::none_of(deck.types.begin(), deck.types.end(),
                     [](const auto &type) { return type.second.has_value(); }))
      throw InputError(
          {path},
          fmt::format("This deck has only elements without a shape, such as the type {}: a "
                      "network, springs or user elements. Mesh the part with solid elements.",
                      deck.types.begin()->first));
    return MeshMaker(deck, path).run();
  }
} // namespace ensheat
