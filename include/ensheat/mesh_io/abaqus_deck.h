#pragma once

#include <ensheat/mesh_io/abaqus_elements.h>
#include <ensheat/mesh_io/abaqus_lines.h>
#include <ensheat/mesh_io/raw_mesh.h>

#include <deque>
#include <map>
#include <string>
#include <vector>

namespace ensheat
{
  /// The mesh of an Abaqus or CalculiX deck, up to its first step. Sets of elements, instances and
  /// the materials of sections are regions; surfaces and sets of nodes are boundaries.
  /// Throws InputError.
  RawMesh read_abaqus_deck(const std::string &path, const SourceLocation &named_at,
                           const FileReader &read);

  /// What a deck says, with nodes and elements still known by their numbers.
  struct AbaqusDeck
  {
    /// Numbers of nodes or elements in an instance, or else where the set itself is.
    struct Range
    {
      int first, last, step;
      std::optional<std::size_t> instance;
    };

    struct Set
    {
      /// As it is first written.
      std::string name;
      bool is_internal = false;
      std::vector<Range> ranges = {};
    };

    /// By their names in lower case.
    using Sets = std::map<std::string, Set>;

    /// Elements or nodes that belong to a named group.
    struct Membership
    {
      std::string group;
      /// A number or the name of a set, perhaps after that of an instance and a dot.
      std::string member;
      SourceLocation where;
      /// For a surface of elements: S1, S2, ..., or nothing for their outer faces.
      std::string face = "";
    };

    struct Element
    {
      int number;
      const AbaqusElement *type;
      std::size_t first_node;
    };

    /// A part, an instance of one, or what lies outside all of them.
    struct Part
    {
      std::string name, name_of_part;
      std::vector<std::pair<int, Coordinates>> nodes = {};
      std::vector<Element> elements = {};
      std::vector<int> element_nodes = {};
      Sets node_sets = {}, element_sets = {};
      std::vector<Membership> element_surfaces = {}, node_surfaces = {}, sections = {};
    };

    explicit AbaqusDeck(AbaqusLines &lines);

    /// Instances and sets within sets can multiply a deck without end. So each of its lines allows
    /// for this many entries, and spend() throws InputError once they are used up.
    static constexpr double most_copies = 500;
    void spend(double n_entries, const SourceLocation &where) const;

    /// Where "instance.name" or "name" points from within a part, and the name there.
    std::pair<std::optional<std::size_t>, std::string> qualify(const std::string &name) const;

    /// The ranges that a number or a set's name stands for. Throws InputError if there is no such
    /// set.
    std::vector<Range> resolve(const Part &part, Sets Part::*kind, const std::string &member,
                               const SourceLocation &where) const;

    /// The first holds what is in no instance.
    std::deque<Part> instances;
    mutable double allowance = 1e5;
    std::map<std::string, std::size_t> instance_numbers;
    std::map<std::string, std::optional<AbaqusElement>> types;
  };
} // namespace ensheat
