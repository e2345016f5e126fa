#include <ensheat/mesh_io/abaqus_deck.h>
#include <ensheat/mesh_io/mesh_assembly.h>
#include <ensheat/mesh_io/mesh_file.h>
#include <ensheat/mesh_io/mesh_format.h>
#include <ensheat/mesh_io/reader_process.h>
#include <ensheat/text/limits.h>
#include <ensheat/text/text.h>
#include <ensheat/text/text_file.h>

#include <fmt/format.h>

namespace ensheat
{
  namespace
  {
    [[noreturn]] void refuse(const std::string &path, const MeshFault &fault,
                             const SourceLocation &named_at)
    {
      throw InputError(named_at, fmt::format("The mesh '{}' {}", path, fault.what()));
    }
  } // namespace

  MeshFormat format_of_mesh_file(const std::string &path, const SourceLocation &named_at)
  {
    try
    {
      return identify_mesh_file(path);
    }
    catch (const MeshFault &fault)
    {
      refuse(path, fault, named_at);
    }
  }

  MeshDescription read_mesh_file(const std::string &path, const MeshOptions &options,
                                 const SourceLocation &named_at)
  {
    const MeshFormat format = format_of_mesh_file(path, named_at);
    try
    {
      if (is_cad(format) && !options.element_size)
        throw MeshFault(
            "is a CAD file. Name it as the File of the subsection Mesh, with an Element size.");
      const auto read_text = [](const std::string &file, const SourceLocation &where)
      { return read_text_file(file, limits::deck_bytes, where); };
      MeshDescription mesh = assemble_mesh(format == MeshFormat::abaqus
                                               ? read_abaqus_deck(path, named_at, read_text)
                                               : read_in_child_process({path, format, options}),
                                           options);
      mesh.file = path;
      for (std::string &note : mesh.notes)
        note = fmt::format("In the mesh '{}', {}.", path, note);
      return mesh;
    }
    catch (const MeshFault &fault)
    {
      refuse(path, fault, named_at);
    }
  }
} // namespace ensheat
