# A project of its own, built by run.py: libFuzzer needs clang, and the parsers need no deal.II.
cmake_minimum_required(VERSION 3.18)
project(ensheat_fuzz LANGUAGES CXX)

set(CMAKE_CXX_STANDARD 17)
set(root ${PROJECT_SOURCE_DIR}/../..)
set(sanitizers -fsanitize=fuzzer,address,undefined,float-cast-overflow -fno-sanitize-recover=all)
add_compile_options(-O1 -gline-tables-only -ffp-contract=off -D_GLIBCXX_ASSERTIONS ${sanitizers})
add_link_options(${sanitizers})
include_directories(${root}/include)
find_package(fmt REQUIRED)
link_libraries(fmt::fmt)

add_library(text STATIC ${root}/source/base/errors.cc ${root}/source/base/spelling.cc
            ${root}/source/text/text.cc ${root}/source/text/text_file.cc)

# Builds NAME.cc with the files of source/ that match the patterns.
function(fuzz_target name)
  list(TRANSFORM ARGN PREPEND ${root}/source/)
  file(GLOB sources CONFIGURE_DEPENDS ${ARGN})
  add_executable(${name} ${name}.cc ${sources})
  target_link_libraries(${name} text)
endfunction()

fuzz_target(formula formula/*.cc)
# Without SSE4, xsimd rounds by converting every lane to an integer, and discards those too large.
set_source_files_properties(${root}/source/formula/instruction.cc
                            PROPERTIES COMPILE_OPTIONS -fno-sanitize=float-cast-overflow)
fuzz_target(parameter_file prm/parameter_file.cc prm/settings.cc prm/statements.cc
            prm/write_parameters.cc)
fuzz_target(csv text/csv*.cc text/dates.cc text/units.cc)
fuzz_target(mesh_text mesh_io/abaqus_*.cc mesh_io/text_formats.cc mesh_io/raw_cells.cc
            mesh_io/mesh_geometry.cc model/cell_shape.cc model/curvature.cc model/mesh_description.cc
            base/box_tree.cc)
fuzz_target(checkpoint checkpoint/checkpoint_file.cc checkpoint/checkpoint_header.cc
            base/checksum.cc)

set(VERSION fuzz)
configure_file(${root}/source/base/version.cc.in version.cc @ONLY)
target_sources(checkpoint PRIVATE ${PROJECT_BINARY_DIR}/version.cc)
target_link_libraries(checkpoint deflate)
