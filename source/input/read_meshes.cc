#include <ensheat/input/section_readers.h>
#include <ensheat/mesh_io/mesh_file.h>
#include <ensheat/mesh_io/remove_cells.h>

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

namespace ensheat
{
  namespace
  {
    const SubsectionReader::Keys box_keys = {"Size",    "Cells",   "Origin", "Cell type",
                                             "Lines x", "Lines y", "Lines z"};

    void warn_once(Reading &reading, const Warning &warning)
    {
      Warnings &warnings = reading.result.warnings;
      if (std::none_of(warnings.begin(), warnings.end(),
                       [&](const Warning &earlier) { return earlier.topic() == warning.topic(); }))
        warnings.push_back(warning);
    }

    /// Heat crosses between parts through a contact or a cavity.
    bool expects_separate_parts(Reading &reading)
    {
      for (Subsection *const boundary : reading.subsections("Boundary"))
        if (SubsectionReader(reading, *boundary).given("Cavity") != nullptr)
          return true;
      return !reading.subsections("Contact").empty();
    }

    /// Throws InputError.
    void add_mesh(SubsectionReader &reader, MeshDescription mesh)
    {
      Reading &reading = reader.reading;
      for (const std::string &note : mesh.notes)
        warn_once(reading, {{}, note, note});
      if (mesh.dim == 2)
        refuse_third_axis(reading);
      const std::size_t n_faults = reading.faults.size();
      if (const std::optional<Datum> condition = reader.datum("Remove", on_space))
      {
        if (reading.faults.size() > n_faults || reader.given("Remove")->broken)
          return;
        for (const Warning &warning :
             remove_cells(*condition, expects_separate_parts(reading), mesh))
          warn_once(reading, warning);
      }
      reading.result.mesh.meshes.push_back(
          std::make_shared<const MeshDescription>(std::move(mesh)));
    }

    void read_box_mesh(SubsectionReader &reader)
    {
      if (reader.leading(box_keys) == nullptr)
        return reader.reading.missing(reader.subsection.where,
                                      "The case has no mesh. In the subsection Mesh, "
                                      "set 'Size' and 'Cells' for a box, or 'File'.");
      reader.drop({"Scale"}, reader.leading(box_keys), "on a box, whose Size is in metres");
      if (std::optional<MeshDescription> box = read_box(reader))
        add_mesh(reader, std::move(*box));
    }

    std::optional<MeshOptions> read_options(SubsectionReader &reader)
    {
      const std::optional<double> scale = reader.number("Scale");
      if (!scale)
        return std::nullopt;
      MeshOptions options;
      options.scale = *scale;
      options.curved = reader.reading.result.mesh.degree > 1;
      options.may_touch = !reader.reading.subsections("Contact").empty();
      options.expects_separate_parts = expects_separate_parts(reader.reading);
      return options;
    }

    bool refines_mesh(Reading &reading)
    {
      return !reading.subsections("Convergence").empty() &&
             SubsectionReader(reading, "Convergence").keyword("Refine") == "mesh";
    }

    /// Each level of a study is meshed afresh, with half the size.
    void read_cad(SubsectionReader &reader, const std::string &path, const MeshFormat format,
                  const Entry &entry)
    {
      Reading &reading = reader.reading;
      const std::size_t n_faults = reading.faults.size();
      reader.require("Element size", "to mesh a CAD file");
      const std::optional<Datum> size = reader.datum("Element size", on_space);
      std::optional<MeshOptions> options = read_options(reader);
      const double n_levels =
          !refines_mesh(reading)
              ? 1
              : SubsectionReader(reading, "Convergence").number("Levels").value_or(1);
      if (!size || !options || reading.faults.size() > n_faults)
        return;
      if (options->scale != 1 && format != MeshFormat::brep)
        reading.warn(
            reader.given("Scale")->where,
            "Scale multiplies a part that is in metres already, as its file states its own unit.");

      options->element_size = [&formula = size->formula](const Coordinates &x) {
        return formula.table_fault({0, x}) ? 0 : formula.value({0, x});
      };
      // The finest comes first, as it may be too large.
      for (int level = static_cast<int>(n_levels) - 1;
           level >= 0 && reading.faults.size() == n_faults; --level)
      {
        options->refinement = std::ldexp(1., level);
        add_mesh(reader, read_mesh_file(path, *options, entry.where));
      }
      std::reverse(reading.result.mesh.meshes.begin(), reading.result.mesh.meshes.end());
    }

    void read_files(SubsectionReader &reader, const std::vector<std::string> &paths,
                    const Entry &entry)
    {
      Reading &reading = reader.reading;
      reader.drop({"Element size"}, &entry, "on a file that is a mesh already");
      const std::optional<MeshOptions> options = read_options(reader);
      if (!options)
        return;
      if (paths.size() > limits::study_levels)
        return reader.fault(entry, fmt::format("A study has at most {} levels, not {}.",
                                               limits::study_levels, paths.size()));
      auto &meshes = reading.result.mesh.meshes;
      for (const std::string &path : paths)
        try
        {
          auto mesh = read_mesh_file(path, *options, entry.where);
          if (meshes.empty() || mesh.dim == meshes[0]->dim)
            add_mesh(reader, std::move(mesh));
          else
            reader.fault(entry, fmt::format("{} is {}D, but {} is {}D. List meshes of one body.",
                                            path, mesh.dim, meshes[0]->file, meshes[0]->dim));
        }
        catch (const InputError &error)
        {
          reading.faults.add(error);
        }
    }

    /// Whether the meshes come from the study and not from the subsection Mesh.
    bool read_study_meshes(SubsectionReader &reader)
    {
      const std::vector<Subsection *> studies = reader.reading.subsections("Convergence");
      if (studies.empty())
        return false;
      SubsectionReader study(reader.reading, *studies[0]);
      if (!refines_mesh(reader.reading))
      {
        study.drop({"Meshes"}, study.given("Refine"), "unless the mesh is refined");
        return false;
      }
      const Entry *const own = reader.leading({"File", "Size"});
      // Levels can take the place of Meshes only if there is a mesh to refine.
      if (const Entry *const meshes = study.given("Meshes"); meshes != nullptr && own == nullptr)
        study.drop({"Levels"}, meshes, "together with 'Meshes'");
      if (!study.prefers({"Meshes"}, {"Levels"}))
        return false;

      const Entry &entry = *study.given("Meshes");
      if (own != nullptr && own->outranks(entry))
      {
        study.drop({"Meshes"}, own, "");
        return false;
      }
      const std::string reason = "where the study lists 'Meshes'";
      reader.drop(box_keys, &entry, reason);
      reader.drop({"File"}, &entry, reason);
      reader.reading.result.mesh.where = entry.where;
      read_files(reader, study.paths("Meshes"), entry);
      return true;
    }

    void check_axisymmetric(SubsectionReader &reader, const MeshDescription &mesh)
    {
      const Entry &entry = *reader.given("Geometry");
      if (mesh.dim != 2)
        return reader.fault(entry, "An axisymmetric mesh is 2D, with x as the radius, but this "
                                   "one is 3D.");
      double lowest = mesh.box ? mesh.box->origin[0] : 0;
      double highest = 0;
      for (const Coordinates &vertex : mesh.vertices)
      {
        lowest = std::min(lowest, vertex[0]);
        highest = std::max(highest, vertex[0]);
      }
      // Mesh generators leave rounding errors on the axis.
      if (lowest < -1e-9 * highest)
        reader.fault(entry, fmt::format("x is the radius, but the mesh reaches x = {}. Keep only "
                                        "the half with x >= 0.",
                                        lowest));
    }

    void read_dimension(Reading &reading)
    {
      SubsectionReader general(reading, "");
      const std::optional<double> stated = general.number("Dimension");
      const auto &meshes = reading.result.mesh.meshes;
      if (meshes.empty())
        return;
      reading.result.dim = meshes[0]->dim;
      reading.knows_dimension = stated.value_or(reading.result.dim) == reading.result.dim;
      if (!reading.knows_dimension)
      {
        general.fault(*general.given("Dimension"),
                      fmt::format("It is {}, but the mesh is {}D. Change one of the two.", *stated,
                                  reading.result.dim));
        reading.result.mesh.meshes.clear();
      }
    }

    void read_own_mesh(SubsectionReader &reader)
    {
      const bool from_file = reader.prefers({"File"}, box_keys);
      const Entry *const source =
          from_file ? reader.given("File") : reader.leading({"Cells", "Element size"});
      reader.reading.result.mesh.where =
          source != nullptr ? source->where : reader.subsection.where;
      try
      {
        const std::optional<std::string> path = reader.path("File");
        if (!from_file)
          read_box_mesh(reader);
        else if (const auto format =
                     path ? std::optional(format_of_mesh_file(*path, source->where)) : std::nullopt;
                 format && is_cad(*format))
          read_cad(reader, *path, *format, *source);
        else if (format)
          read_files(reader, {*path}, *source);
      }
      catch (const InputError &error)
      {
        reader.reading.faults.add(error);
      }
    }

    void check_degree(SubsectionReader &reader, const MeshDescription &mesh,
                      const unsigned int degree)
    {
      if (degree > 1 && mesh.has(CellShape::pyramid))
        reader.fault(*reader.given("Degree"),
                     "The mesh has pyramids, which take only degree 1. Refine it instead, or mesh "
                     "the part with tetrahedra, or with prisms and hexahedra.");
      else if (degree > 2 && !mesh.has_only_hypercubes())
        reader.fault(*reader.given("Degree"),
                     "Triangles, prisms and tetrahedra take degree 1 or 2. Higher degrees need "
                     "quadrilaterals or hexahedra alone.");
    }
  } // namespace

  void read_meshes(Reading &reading)
  {
    SubsectionReader reader(reading, "Mesh");
    MeshSettings &settings = reading.result.mesh;
    settings.degree = static_cast<unsigned int>(reader.number("Degree").value_or(1));
    if (!read_study_meshes(reader))
      read_own_mesh(reader);
    read_dimension(reading);
    settings.axisymmetric = reader.keyword("Geometry") == "axisymmetric";
    read_random_fields(reading);
    if (reading.knows_dimension)
      settings.displacement =
          reader.data_by_axis("Displacement", on_space | on_member, reading.result.dim);

    settings.refinements = static_cast<unsigned int>(reader.number("Refinements").value_or(0));
    for (const auto &mesh : settings.meshes)
    {
      check_degree(reader, *mesh, settings.degree);
      if (mesh->is_axisymmetric && reader.given("Geometry") == nullptr)
        reading.warn(settings.where,
                     "This mesh has axisymmetric elements, but the run is planar. Set 'Geometry' "
                     "to axisymmetric, or to planar if that is meant.");
      if (settings.axisymmetric)
        check_axisymmetric(reader, *mesh);
    }
  }
} // namespace ensheat
