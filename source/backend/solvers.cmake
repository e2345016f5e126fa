# The solvers call CHOLMOD and ML directly, which deal.II's headers would only slow down.
find_path(CHOLMOD_INCLUDE_DIR cholmod.h HINTS ${ENSHEAT_DEAL_II_INCLUDES} PATH_SUFFIXES suitesparse
          REQUIRED)
find_library(CHOLMOD_LIBRARY cholmod HINTS ${CHOLMOD_INCLUDE_DIR}/.. ${CHOLMOD_INCLUDE_DIR}/../..
             PATH_SUFFIXES lib lib64 REQUIRED)
set(MPI_CXX_SKIP_MPICXX ON)
find_package(MPI REQUIRED COMPONENTS CXX)

target_include_directories(ensheat_backend SYSTEM PRIVATE ${CHOLMOD_INCLUDE_DIR})
target_link_libraries(ensheat_backend PRIVATE ${CHOLMOD_LIBRARY} MPI::MPI_CXX ${CMAKE_DL_LIBS})

# Trilinos 17 has dropped ML.
option(ENSHEAT_ML "Use Trilinos ML for multigrid, if it is found" ON)
if(ENSHEAT_ML)
  find_path(ML_INCLUDE_DIR ml_struct.h HINTS ${ENSHEAT_DEAL_II_INCLUDES} PATH_SUFFIXES trilinos)
  find_library(ML_LIBRARY NAMES trilinos_ml ml HINTS ${ML_INCLUDE_DIR}/.. ${ML_INCLUDE_DIR}/../..
               PATH_SUFFIXES lib lib64)
endif()
set(ENSHEAT_WITHOUT_ML ${CMAKE_CURRENT_LIST_DIR}/without_ml/aggregation.cc CACHE INTERNAL "")
if(ENSHEAT_ML AND ML_INCLUDE_DIR AND ML_LIBRARY)
  target_include_directories(ensheat_backend SYSTEM PRIVATE ${ML_INCLUDE_DIR})
  target_link_libraries(ensheat_backend PRIVATE ${ML_LIBRARY})
else()
  message(STATUS "Without Trilinos ML (libtrilinos-ml-dev), this build cannot use multigrid")
  set_source_files_properties(${CMAKE_CURRENT_LIST_DIR}/aggregation.cc PROPERTIES HEADER_FILE_ONLY ON)
  target_sources(ensheat_backend PRIVATE ${ENSHEAT_WITHOUT_ML})
endif()
# The tests link the other aggregation.cc in its place.
set_source_files_properties(${CMAKE_CURRENT_LIST_DIR}/aggregation.cc
                            PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
