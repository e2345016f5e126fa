#include <ensheat/mesh_io/mesh_format.h>
#include <ensheat/text/text.h>

#include <fmt/format.h>

#include <cstring>
#include <filesystem>
#include <fstream>
#include <optional>
#include <sstream>

namespace ensheat
{
  namespace
  {
    /// The first and the last few thousand bytes of a file.
    struct FileEnds
    {
      std::string head;
      std::string tail;
    };

    FileEnds read_ends(const std::string &path)
    {
      std::error_code error;
      const auto status = std::filesystem::status(path, error);
      if (status.type() == std::filesystem::file_type::not_found)
        throw MeshFault("does not exist. Paths are relative to the file that names them.");
      if (error)
        throw MeshFault(fmt::format("cannot be opened: {}.", error.message()));
      if (!std::filesystem::is_regular_file(status))
        throw MeshFault(std::filesystem::exists(std::filesystem::path(path) / "mesh.header", error)
                            ? "is the folder of an Elmer mesh. Convert it with 'ElmerGrid 2 4 "
                              "FOLDER', which keeps its bodies and boundaries."
                            : "is a folder or a device. Name a mesh or CAD file.");
      std::ifstream file(path, std::ios::binary);
      if (!file)
        throw MeshFault(fmt::format("cannot be opened: {}.", std::strerror(errno)));
      const std::uintmax_t size = std::filesystem::file_size(path, error);
      if (size == 0)
        throw MeshFault("is empty. Export or copy it again.");

      const std::streamoff n = std::min<std::uintmax_t>(size, 4096);
      FileEnds ends = {std::string(n, '\0'), std::string(n, '\0')};
      file.read(ends.head.data(), n);
      file.seekg(-n, std::ios::end).read(ends.tail.data(), n);
      return ends;
    }

    bool contains(const std::string &text, const std::string &part)
    {
      return text.find(part) != std::string::npos;
    }

    void check_gmsh(const FileEnds &ends)
    {
      const std::size_t last = ends.tail.rfind('$');
      std::string last_mark;
      if (last != std::string::npos)
        std::istringstream(ends.tail.substr(last)) >> last_mark;
      if (!starts_with(last_mark, "$End") || starts_with("$EndMeshFormat", last_mark) ||
          starts_with("$EndElement", last_mark))
        throw MeshFault("is cut short: it ends before the mesh does. Export or copy it again.");

      const std::size_t header = ends.head.find("$MeshFormat");
      if (header == std::string::npos)
        return;
      std::string keyword, version;
      std::istringstream(ends.head.substr(header)) >> keyword >> version;
      if (!starts_with(version, "2") && !starts_with(version, "4"))
        throw MeshFault("is in neither Gmsh's format 2.2 nor 4.1. Save it again with "
                        "'gmsh -format msh41'.");
    }

    /// A format that is not read. It is known by a mark near the start, or by its ending.
    struct ForeignFormat
    {
      std::vector<std::string> marks;
      std::vector<std::string> endings;
      const char *name;
      const char *way_forward;
    };

    const std::vector<ForeignFormat> &foreign_formats()
    {
      constexpr char as_step[] =
          "Export its solids from your CAD program as STEP, which keeps the names of parts.";
      static const std::vector<ForeignFormat> formats = {
          {{"ENS_MAA", "INFOS_GENERALES"},
           {".med", ".rmed", ".mmed"},
           "a MED file",
           "In SALOME, export the mesh as UNV, which keeps its groups."},
          {{"CGNSLibraryVersion"},
           {".cgns"},
           "a CGNS file",
           "Convert it to Exodus with io_shell of SEACAS, which keeps its zones and boundaries."},
          {{"<Xdmf"},
           {".xdmf", ".xmf", ".h5"},
           "an XDMF or HDF5 file",
           "Convert the .xdmf file with 'meshio convert part.xdmf part.vtu', which keeps its tags "
           "as numbers."},
          {{"<dolfin"},
           {},
           "a DOLFIN mesh",
           "Use the mesh that it was made from, or 'meshio convert part.xml part.vtu', which keeps "
           "its regions."},
          {{"MFEM mesh", "MFEM NURBS", "MFEM INLINE", "MFEM NC"},
           {},
           "in MFEM's own format",
           "Save it as VTK in MFEM's mesh-explorer, which keeps its materials, and choose "
           "boundaries with Where."},
          {{"NBLOCK", "/PREP7", "/COM,ANSYS"},
           {".cdb"},
           "an Ansys archive",
           "Export the mesh as an Abaqus or Nastran deck, which keeps named selections or "
           "properties."},
          {{"*KEYWORD"},
           {".k", ".key", ".dyn"},
           "an LS-DYNA deck",
           "Export the mesh as an Abaqus deck, which keeps its parts and sets."},
          {{"NDIME"},
           {".su2"},
           "an SU2 mesh",
           "Convert it with 'meshio convert part.su2 part.vtu', which keeps its markers as "
           "numbers."},
          {{"mesh3d\n", "areamesh2"},
           {".vol"},
           "a Netgen mesh",
           "Export it from Netgen in the format Gmsh2, which keeps its materials and boundaries."},
          {{"GAMBIT NEUTRAL"},
           {".neu"},
           "a Gambit mesh",
           "Export it from your mesher as Exodus or Abaqus, which keep its groups."},
          {{"(0 \"", "(1 \"", "(2 2)", "(2 3)"},
           {".cas"},
           "a Fluent mesh",
           "Export it from your mesher as Abaqus or Nastran, which keep its zones."},
          {{},
           {".header", ".nodes", ".elements", ".boundary"},
           "a part of an Elmer mesh",
           "Convert its folder with 'ElmerGrid 2 4 FOLDER', which keeps its bodies and "
           "boundaries."},
          {{},
           {".meshb"},
           "a binary Medit mesh",
           "Save it as text, with the ending .mesh, which keeps its references."},
          {{},
           {".frd", ".odb", ".op2"},
           "a file of results",
           "Name the input deck that they were computed from."},
          {{"facet normal"},
           {".stl", ".obj", ".ply", ".off", ".3mf"},
           "a surface of triangles, not a solid",
           as_step},
          {{"FILE_SCHEMA(('IFC"}, {".ifc"}, "an IFC building model", as_step},
          {{},
           {".sldprt", ".sldasm", ".x_t", ".x_b", ".sat", ".fcstd", ".f3d", ".catpart", ".ipt",
            ".prt", ".dwg", ".dxf", ".3dm"},
           "in a CAD program's own format",
           as_step},
          {{}, {".gz", ".zip", ".bz2", ".xz"}, "compressed", "Unpack it."}};
      return formats;
    }

    void refuse_foreign_format(const std::string &head, const std::string &ending)
    {
      for (const ForeignFormat &format : foreign_formats())
        if (std::count(format.endings.begin(), format.endings.end(), ending) > 0 ||
            std::any_of(format.marks.begin(), format.marks.end(),
                        [&](const std::string &mark) { return contains(head, mark); }))
          throw MeshFault(fmt::format("is {}, which ensheat does not read. {}", format.name,
                                      format.way_forward));
    }

    MeshFormat identify_vtk_xml(const FileEnds &ends)
    {
      if (!contains(ends.tail, "</VTKFile>"))
        throw MeshFault("is cut short: it does not end with </VTKFile>. Export or copy it again.");
      if (contains(ends.head, "<PUnstructuredGrid"))
        return MeshFormat::vtk_pieces;
      if (!contains(ends.head, "\"UnstructuredGrid\"") &&
          !contains(ends.head, "'UnstructuredGrid'"))
        throw MeshFault("is a VTK file, but not a single unstructured grid. In ParaView, apply "
                        "Merge Blocks or Append Datasets and save it as .vtu.");
      return MeshFormat::vtk_xml;
    }

    /// @p text has no space or byte-order mark in front.
    std::optional<MeshFormat> identify_text(const std::string &text, const FileEnds &ends,
                                            const std::string &ending)
    {
      if (starts_with(text, "ISO-10303-21") && !contains(text, "(('IFC"))
      {
        if (!contains(ends.tail, "END-ISO-10303-21"))
          throw MeshFault(
              "is cut short: it does not end with END-ISO-10303-21. Export or copy it again.");
        return MeshFormat::step;
      }
      if (starts_with(text, "DBRep_DrawableShape") || starts_with(text, "CASCADE Topology"))
        return MeshFormat::brep;
      if (ends.head.size() > 80 && ends.head[72] == 'S' && ends.head[79] == '1' &&
          ends.head.find('\n') >= 80)
        return MeshFormat::iges;
      if (contains(text, "MeshVersionFormatted"))
        return MeshFormat::medit;
      if (int mark = 0, data_set = 0;
          std::istringstream(text) >> mark >> data_set && mark == -1 && data_set > 0)
        return MeshFormat::universal;

      const std::string lines = '\n' + text;
      if (contains(lines, "\nBEGIN BULK") || contains(lines, "\nGRID") ||
          contains(lines, "\nCEND") || ending == ".bdf" || ending == ".nas")
        return MeshFormat::nastran;
      if (!contains(text, "*KEYWORD") &&
          (starts_with(text, "*") || (ending == ".inp" && contains(text, "*"))))
        return MeshFormat::abaqus;
      return std::nullopt;
    }
  } // namespace

  MeshFormat identify_mesh_file(const std::string &path)
  {
    const FileEnds ends = read_ends(path);
    const std::string ending = fold(std::filesystem::path(path).extension().string());
    if (starts_with(ends.head, "$MeshFormat") || starts_with(ends.head, "$Comments"))
    {
      check_gmsh(ends);
      return MeshFormat::gmsh;
    }
    if (starts_with(ends.head, "# vtk DataFile"))
      return MeshFormat::vtk_legacy;
    if (contains(ends.head, "<VTKFile"))
      return identify_vtk_xml(ends);
    if (contains(ends.head, "$MeshFormat"))
      throw MeshFault("has something in front of $MeshFormat, perhaps an editor's byte-order "
                      "mark. Remove it, or export the mesh again.");
    if (starts_with(ends.head, "$NOD"))
      throw MeshFault("is in Gmsh's format 1. Save it again with 'gmsh -format msh41'.");
    if (starts_with(ends.head, "version https://git-lfs"))
      throw MeshFault("is only a Git LFS pointer. Fetch the mesh with 'git lfs pull'.");

    // Exodus is netCDF, whose newer form is HDF5, as several other formats are.
    if (starts_with(ends.head, "CDF") && ends.head.size() > 3 && ends.head[3] < ' ')
      return MeshFormat::exodus;
    if (starts_with(ends.head, "\x89HDF"))
    {
      refuse_foreign_format(ends.head, ending);
      return MeshFormat::exodus;
    }
    const std::size_t start =
        std::min(ends.head.find_first_not_of(" \t\r\n\xEF\xBB\xBF"), ends.head.size());
    if (const std::optional<MeshFormat> format =
            identify_text(ends.head.substr(start), ends, ending))
      return *format;

    refuse_foreign_format(ends.head, ending);
    if (ending == ".geo" || contains(ends.head, ");") || contains(ends.head, "};") ||
        contains(ends.head, "\";"))
      throw MeshFault("looks like a Gmsh script, not a mesh, and ensheat runs no scripts. Make "
                      "the mesh with 'gmsh -3 part.geo -o part.msh' (-2 in 2D).");
    throw MeshFault(
        "is not a Gmsh mesh, nor in another format that ensheat reads: VTK, Abaqus, Exodus, UNV, "
        "Nastran, "
        "Medit, STEP, IGES or BREP. Convert it to one of these with Gmsh, meshio or ParaView.");
  }
} // namespace ensheat
