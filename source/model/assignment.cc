#include <ensheat/base/spelling.h>
#include <ensheat/model/assignment.h>

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <charconv>
#include <numeric>
#include <set>

namespace ensheat
{
  namespace
  {
    using Indices = std::vector<unsigned int>;

    /// How a name fits a group, from best to worst.
    enum class Fit
    {
      exact,
      other_case,
      number,
      none
    };

    struct Match
    {
      Fit fit = Fit::none;
      std::set<std::string> names;
      Indices pieces;
    };

    void merge(Indices &into, const Indices &more)
    {
      into.insert(into.end(), more.begin(), more.end());
      std::sort(into.begin(), into.end());
      into.erase(std::unique(into.begin(), into.end()), into.end());
    }

    Indices first_indices(const std::size_t n)
    {
      Indices indices(n);
      std::iota(indices.begin(), indices.end(), 0U);
      return indices;
    }

    bool is_of_flows(const Measure &measure)
    {
      return measure.kind == Measure::Kind::heat_flow ||
             measure.kind == Measure::Kind::heat_supplied;
    }

    Fit fit_of(const std::string &name, const MeshGroup &group)
    {
      if (group.has_own_name() && name == group.name)
        return Fit::exact;
      if (group.has_own_name() && lower_case(name) == lower_case(group.name))
        return Fit::other_case;
      int number = 0;
      const char *const last = name.data() + name.size();
      const auto [end, error] = std::from_chars(name.data(), last, number);
      return error == std::errc() && end == last && group.number == number ? Fit::number
                                                                           : Fit::none;
    }

    Match best_match(const std::string &name, const std::vector<MeshGroup> &groups)
    {
      Match best;
      for (const MeshGroup &group : groups)
      {
        const Fit fit = fit_of(name, group);
        if (fit < best.fit)
          best = {fit, {}, {}};
        if (fit == best.fit && fit != Fit::none)
        {
          best.names.insert(group.name);
          merge(best.pieces, group.pieces);
        }
      }
      return best;
    }

    /// The groups of one kind, with the words for them.
    struct Catalogue
    {
      std::string singular;
      std::string plural;
      std::vector<MeshGroup> groups;

      std::vector<std::string> names() const
      {
        std::vector<std::string> result;
        result.reserve(groups.size());
        for (const MeshGroup &group : groups)
          result.push_back(group.name);
        return result;
      }

      std::string listing() const
      {
        constexpr std::size_t longest_list = 60;
        if (groups.empty())
          return "";
        std::string text = " The " + plural + " are ";
        for (std::size_t g = 0; g < std::min(groups.size(), longest_list); ++g)
        {
          text += (g > 0 ? ", " : "") + groups[g].name;
          if (groups[g].number && groups[g].has_own_name())
            text += fmt::format(" ({})", *groups[g].number);
        }
        if (groups.size() > longest_list)
          text += fmt::format(" and {} more", groups.size() - longest_list);
        return text + '.';
      }
    };

    class Assigner
    {
    public:
      Assigner(const Case &input, const MeshDescription &mesh, FaultList &faults)
          : input(input)
          , mesh(mesh)
          , faults(faults)
          , mesh_name(mesh.file.empty() ? "the box" : "the mesh " + mesh.file)
          , regions{"region", "regions", mesh.regions}
          , boundaries{"boundary", "boundaries", mesh.boundaries}
          , materials{"material", "materials", {}}
      {
        for (unsigned int m = 0; m < input.materials.size(); ++m)
          if (!input.materials[m].name.empty())
            materials.groups.push_back({input.materials[m].name, std::nullopt, {m}});
      }

      std::vector<std::optional<unsigned int>> zone_materials() const;
      std::vector<std::optional<unsigned int>> patch_conditions() const;
      Indices laser_patches(const Laser &laser) const;
      Assignment::Extent extent(const Measure &measure) const;
      std::array<Assignment::Extent, 2> sides(const Contact &contact) const;

    private:
      struct Target
      {
        const Catalogue *kind;
        Match match;
      };

      Match match(const std::string &name, const Catalogue &kind) const;
      Indices look_up(const std::string &name, const Catalogue &kind, const SourceLocation &where,
                      const std::string &remedy = "") const;
      bool is_unique(const std::string &name, const Match &match,
                     const SourceLocation &where) const;
      /// @p subject is what has the name, such as "quantity back".
      std::optional<Target> target(const std::string &name,
                                   const std::vector<const Catalogue *> &kinds,
                                   const std::string &subject, const SourceLocation &where) const;
      void add(const Target &found, Assignment::Extent &extent) const;
      std::vector<const Catalogue *> target_kinds(const Measure &measure) const;

      const Case &input;
      const MeshDescription &mesh;
      FaultList &faults;
      std::string mesh_name;
      Catalogue regions;
      Catalogue boundaries;
      Catalogue materials;
    };

    Match Assigner::match(const std::string &name, const Catalogue &kind) const
    {
      Match found = best_match(name, kind.groups);
      if (&kind != &boundaries || found.fit == Fit::exact || lower_case(name) != "all")
        return found;
      // Ranked as a number is, so that a region that is called "all" keeps its name.
      found = {Fit::number, {name}, {}};
      for (unsigned int patch = 0; patch < mesh.patch_is_interior.size(); ++patch)
        if (!mesh.patch_is_interior[patch])
          found.pieces.push_back(patch);
      for (const MeshDescription::Selection &selection : mesh.selections)
        for (const unsigned int patch : selection.patches)
          found.pieces.erase(std::find(found.pieces.begin(), found.pieces.end(), patch));
      return found;
    }

    bool Assigner::is_unique(const std::string &name, const Match &match,
                             const SourceLocation &where) const
    {
      if (match.fit != Fit::other_case || match.names.size() == 1)
        return true;
      faults.add(where, fmt::format("'{}' could mean '{}'. Write it in the same letter case.", name,
                                    fmt::join(match.names, "' or '")));
      return false;
    }

    Indices Assigner::look_up(const std::string &name, const Catalogue &kind,
                              const SourceLocation &where, const std::string &remedy) const
    {
      const Match found = match(name, kind);
      if (found.fit != Fit::none)
        return is_unique(name, found, where) ? found.pieces : Indices();

      const Catalogue &other = &kind == &regions ? boundaries : regions;
      const bool is_other = best_match(name, other.groups).fit < Fit::number;
      faults.add(where, fmt::format("There is no {} '{}' in {}{}.{}{}{}", kind.singular, name,
                                    mesh_name, is_other ? "; that is a " + other.singular : "",
                                    suggest(name, kind.names()), kind.listing(), remedy));
      return {};
    }

    std::vector<std::optional<unsigned int>> Assigner::zone_materials() const
    {
      std::vector<std::optional<unsigned int>> owners(mesh.n_zones);
      for (unsigned int m = 0; m < input.materials.size(); ++m)
      {
        const Material &material = input.materials[m];
        if (material.name.empty() || material.selector)
          continue;
        std::set<unsigned int> rivals;
        for (const unsigned int zone :
             look_up(material.name, regions, material.where,
                     " To choose this material's cells by position, set Where; to give it all "
                     "other cells, leave out its name."))
          if (owners[zone])
            rivals.insert(*owners[zone]);
          else
            owners[zone] = m;
        for (const unsigned int rival : rivals)
          faults.add(material.where,
                     fmt::format("Some cells are in both Material {} and Material {} ({}). Name "
                                 "regions that do not overlap, or leave out the name of one "
                                 "material, which then takes the other cells.",
                                 material.name, input.materials[rival].name,
                                 to_string(input.materials[rival].where)));
      }
      return owners;
    }

    std::vector<std::optional<unsigned int>> Assigner::patch_conditions() const
    {
      std::vector<std::optional<unsigned int>> owners(mesh.patch_is_interior.size());
      std::optional<unsigned int> of_all;
      for (unsigned int b = 0; b < input.boundaries.size(); ++b)
      {
        const BoundaryCondition &condition = input.boundaries[b];
        for (const MeshDescription::Selection &selection : mesh.selections)
          for (const unsigned int patch : selection.condition == b ? selection.patches : Indices())
            owners[patch] = b;
        if (condition.selector)
          continue;
        for (const std::string &name : condition.names)
        {
          std::set<unsigned int> rivals;
          for (const unsigned int patch :
               look_up(name, boundaries, condition.where,
                       " To choose this boundary's faces by position, set Where."))
            if (mesh.is_exposed(patch) && lower_case(name) == "all")
              of_all = b;
            else if (owners[patch].value_or(b) != b)
              rivals.insert(*owners[patch]);
            else
              owners[patch] = b;
          for (const unsigned int rival : rivals)
            faults.add(condition.where,
                       fmt::format("Faces of '{}' already have a condition from Boundary {} ({}). "
                                   "Give each face one Boundary block; the terms within a block "
                                   "add up.",
                                   name, fmt::join(input.boundaries[rival].names, ", "),
                                   to_string(input.boundaries[rival].where)));
        }
      }
      for (const unsigned int patch : mesh.exposed_patches)
        owners[patch] = owners[patch] ? owners[patch] : of_all;
      return owners;
    }

    Indices Assigner::laser_patches(const Laser &laser) const
    {
      Indices patches;
      for (const std::string &name : laser.boundaries)
      {
        const Indices found = look_up(name, boundaries, laser.where);
        if (std::any_of(found.begin(), found.end(),
                        [&](const unsigned int patch) { return mesh.patch_is_interior[patch]; }))
          faults.add(laser.where,
                     fmt::format("Boundary '{}' has faces inside the body, which a laser cannot "
                                 "reach. Name an outer boundary, or set Depth instead.",
                                 name));
        else
          merge(patches, found);
      }
      return patches;
    }

    std::vector<const Catalogue *> Assigner::target_kinds(const Measure &measure) const
    {
      if (is_of_flows(measure))
        return {&boundaries};
      if (measure.kind == Measure::Kind::molten_volume ||
          measure.kind == Measure::Kind::heat_across)
        return {&regions, &materials};
      return {&regions, &materials, &boundaries};
    }

    std::optional<Assigner::Target> Assigner::target(const std::string &name,
                                                     const std::vector<const Catalogue *> &kinds,
                                                     const std::string &subject,
                                                     const SourceLocation &where) const
    {
      std::vector<Target> best;
      for (const Catalogue *kind : kinds)
      {
        Match found = match(name, *kind);
        const std::string prefix = kind->singular + ' ';
        if (found.fit == Fit::none && lower_case(name.substr(0, prefix.size())) == prefix)
          found =
              match(name.substr(std::min(name.find_first_not_of(' ', prefix.size()), name.size())),
                    *kind);
        // A material that is named after its region is no second meaning of that name.
        const bool repeats_region = kind == &materials && !best.empty() && !found.pieces.empty() &&
                                    !input.materials[found.pieces[0]].selector;
        if (found.fit == Fit::none || repeats_region)
          continue;
        if (!best.empty() && found.fit < best[0].match.fit)
          best.clear();
        if (best.empty() || found.fit == best[0].match.fit)
          best.push_back({kind, found});
      }

      if (best.size() == 1)
        return is_unique(name, best[0].match, where) ? std::optional(best[0]) : std::nullopt;
      if (best.size() > 1)
      {
        faults.add(
            where,
            fmt::format("In {0}, '{1}' is both a {2} and a {3}. Write '{2} {1}' or '{3} {1}'.",
                        subject, name, best[0].kind->singular, best[1].kind->singular));
        return std::nullopt;
      }

      std::vector<std::string> words;
      std::vector<std::string> candidates;
      std::string listings;
      for (const Catalogue *kind : kinds)
      {
        words.push_back(kind->singular);
        const std::vector<std::string> names = kind->names();
        candidates.insert(candidates.end(), names.begin(), names.end());
        listings += kind->listing();
      }
      std::string actual;
      for (const Catalogue *kind : {&boundaries, &materials, &regions})
        if (best_match(name, kind->groups).fit < Fit::number)
          actual = "; that is a " + kind->singular + ", which this " +
                   subject.substr(0, subject.find(' ')) + " does not take";
      faults.add(where, fmt::format("In {}, there is no {} '{}' in {}{}.{}{}", subject,
                                    fmt::join(words, " or "), name, mesh_name, actual,
                                    suggest(name, candidates), listings));
      return std::nullopt;
    }

    void Assigner::add(const Target &found, Assignment::Extent &extent) const
    {
      merge(found.kind == &regions     ? extent.zones
            : found.kind == &materials ? extent.materials
                                       : extent.patches,
            found.match.pieces);
    }

    std::array<Assignment::Extent, 2> Assigner::sides(const Contact &contact) const
    {
      std::array<Assignment::Extent, 2> result;
      const bool is_single = contact.names.size() == 1;
      const std::size_t n_faults = faults.size();
      for (unsigned int side = 0; side < contact.names.size() && side < 2; ++side)
        if (const auto found = target(
                contact.names[side],
                is_single ? std::vector{&boundaries}
                          : std::vector{&regions, &materials, &boundaries},
                "contact " + fmt::format("{}", fmt::join(contact.names, ", ")), contact.where))
          add(*found, result[side]);
      const Indices &patches = result[0].patches;
      if (is_single)
        result[1] = result[0];
      if (faults.size() > n_faults)
        return result;

      if (is_single &&
          !std::all_of(patches.begin(), patches.end(),
                       [&](const unsigned int patch) { return mesh.patch_is_interior[patch]; }))
        faults.add(contact.where, fmt::format("Boundary '{}' has outer faces. Name one inside the "
                                              "body, or also the boundary that it faces.",
                                              contact.names[0]));
      if (patches.empty() != result[1].patches.empty())
        faults.add(
            contact.where,
            "This contact mixes a boundary with a region or material. Name two of one kind.");
      return result;
    }

    Assignment::Extent Assigner::extent(const Measure &measure) const
    {
      Assignment::Extent result;
      if (measure.targets.empty() && is_of_flows(measure))
        result.patches = first_indices(mesh.patch_is_interior.size());
      else if (measure.targets.empty())
        result.zones = first_indices(mesh.n_zones);

      for (const std::string &name : measure.targets)
        if (const std::optional<Target> found =
                target(name, target_kinds(measure), "quantity " + measure.name, measure.where))
          add(*found, result);

      if (!result.patches.empty() && !(result.zones.empty() && result.materials.empty()))
        faults.add(measure.where,
                   fmt::format("Quantity {} mixes boundaries with regions or materials. Define one "
                               "quantity for the faces and another for the cells.",
                               measure.name));
      return result;
    }
  } // namespace

  void add_selections(const std::vector<BoundaryCondition> &conditions, MeshDescription &mesh)
  {
    const std::set<CellShape> shapes(mesh.patch_shapes.begin(), mesh.patch_shapes.end());
    for (unsigned int b = 0; b < conditions.size(); ++b)
      if (conditions[b].selector)
      {
        mesh.selections.push_back({b, {}});
        for (const CellShape shape : shapes)
          mesh.selections.back().patches.push_back(mesh.add_patch(shape, false));
        for (const std::string &name : conditions[b].names)
        {
          // The user's own name outranks the mesh's, whose group keeps only its number.
          for (MeshGroup &group : mesh.boundaries)
            if (group.name == name && group.number)
              group.name = std::to_string(*group.number);
            else if (group.name == name && group.pieces[0] < mesh.selections[0].patches[0])
              group.name += " of the mesh";
          mesh.boundaries.push_back({name, std::nullopt, mesh.selections.back().patches});
        }
      }
  }

  void add_exposed_boundary(MeshDescription &mesh)
  {
    std::set<CellShape> shapes;
    for (const CellShape cell : mesh.shapes)
      for (const Indices &face : faces_of(cell))
        shapes.insert(shape_with_corners(mesh.dim - 1, face.size()));
    for (const CellShape shape : shapes)
      mesh.exposed_patches.push_back(mesh.add_patch(shape, false));
    if (best_match("exposed", mesh.boundaries).fit == Fit::none)
      mesh.boundaries.push_back({"exposed", std::nullopt, mesh.exposed_patches});
  }

  Assignment assign_names(const Case &input, const MeshDescription &mesh, FaultList &faults)
  {
    const Assigner assigner(input, mesh, faults);
    Assignment assignment;
    assignment.zone_materials = assigner.zone_materials();
    assignment.patch_conditions = assigner.patch_conditions();
    for (const Laser &laser : input.lasers)
      assignment.laser_patches.push_back(assigner.laser_patches(laser));
    for (const Contact &contact : input.contacts)
      assignment.contact_sides.push_back(assigner.sides(contact));
    for (Measure measure : input.measures)
    {
      Assignment::Extent &far_side = assignment.far_sides.emplace_back();
      if (measure.kind == Measure::Kind::heat_across && measure.targets.size() == 2)
      {
        Measure far = measure;
        far.targets.erase(far.targets.begin());
        far_side = assigner.extent(far);
        measure.targets.pop_back();
      }
      assignment.measure_extents.push_back(assigner.extent(measure));
    }
    return assignment;
  }
} // namespace ensheat
