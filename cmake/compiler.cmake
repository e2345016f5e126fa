# Compiler settings, carried to every target by ensheat_options.

set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
set(CMAKE_CXX_FLAGS_RELEASE "-O2 -DNDEBUG")

add_library(ensheat_options INTERFACE)
target_include_directories(ensheat_options INTERFACE ${PROJECT_SOURCE_DIR}/include)
target_compile_options(ensheat_options INTERFACE -Wall -Wextra -ffp-contract=fast -fno-math-errno)
# The program and the Python module share their objects.
target_compile_options(ensheat_options INTERFACE -fPIC -fno-semantic-interposition
                       -fvisibility-inlines-hidden)
# -Werror changes no object file. In a response file it can be switched without recompiling.
set(werror_file ${PROJECT_BINARY_DIR}/werror.flags)
file(GENERATE OUTPUT ${werror_file} CONTENT "$<$<BOOL:${ENSHEAT_WERROR}>:-Werror>\n")
target_compile_options(ensheat_options INTERFACE @${werror_file})
if(CMAKE_CXX_COMPILER_ID STREQUAL "GNU")
  # GCC 12 reports the deliberately undefined operands of its own AVX-512 intrinsics.
  target_compile_options(ensheat_options INTERFACE -Wno-maybe-uninitialized -Wno-uninitialized)
  # In a folder's one unit, it takes the source files for headers.
  target_compile_options(ensheat_options INTERFACE -Wno-subobject-linkage)
endif()

if(ENSHEAT_SANITIZE)
  # Without optimization the kernels are too slow to test, and full debug data double the build.
  set(CMAKE_CXX_FLAGS_DEBUG "-Og -g1")
  # A bad pointer is found when it is used, and checking it twice would slow the build by a third.
  set(sanitizers -fsanitize=address,undefined -fno-sanitize-recover=all
                 -fno-sanitize=vptr,null,alignment,pointer-overflow,object-size)
  if(CMAKE_CXX_COMPILER_ID STREQUAL "GNU")
    target_compile_options(ensheat_options INTERFACE --param=asan-instrumentation-with-call-threshold=0)
  endif()
  target_compile_options(ensheat_options INTERFACE ${sanitizers} -D_GLIBCXX_ASSERTIONS)
  target_link_options(ensheat_options INTERFACE ${sanitizers})
endif()

if(ENSHEAT_MARCH)
  target_compile_options(ensheat_options INTERFACE -march=${ENSHEAT_MARCH})
elseif(NOT ENSHEAT_PORTABLE)
  include(CheckCXXCompilerFlag)
  check_cxx_compiler_flag(-march=native ENSHEAT_HAS_MARCH_NATIVE)
  if(ENSHEAT_HAS_MARCH_NATIVE)
    target_compile_options(ensheat_options INTERFACE -march=native)
    execute_process(COMMAND ${CMAKE_CXX_COMPILER} -march=native -dM -E -x c++ /dev/null
                    OUTPUT_VARIABLE native_macros)
  endif()
endif()

find_program(CCACHE ccache)
if(CCACHE)
  # Relative paths let checkouts in different folders share one cache. Unlike processors must not,
  # and ccache does not know what "native" means.
  string(MD5 processor "${native_macros}")
  set(CMAKE_CXX_COMPILER_LAUNCHER
      ${CMAKE_COMMAND} -E env CCACHE_BASEDIR=${PROJECT_SOURCE_DIR} CCACHE_NOHASHDIR=1
      CCACHE_NAMESPACE=ensheat-${processor} ${CCACHE})
endif()

# The default linker takes many seconds over deal.II's hundred libraries.
include(CheckLinkerFlag)
check_linker_flag(CXX -fuse-ld=mold ENSHEAT_HAS_MOLD)
if(ENSHEAT_HAS_MOLD)
  target_link_options(ensheat_options INTERFACE -fuse-ld=mold -Wl,--as-needed)
endif()
