find_package(GTest REQUIRED)
find_package(rapidcheck REQUIRED)

# Small meshes and cases, for the folders that work on one.
add_library(test_support STATIC support/fixture.cc)
target_include_directories(test_support PUBLIC support)
target_link_libraries(test_support PUBLIC ensheat_mesh)
target_compile_options(test_support PRIVATE $<$<NOT:$<CONFIG:Debug>>:-O1>)

# One executable for each folder of source/ that has tests.
file(GLOB folders RELATIVE ${PROJECT_SOURCE_DIR}/source ${PROJECT_SOURCE_DIR}/source/*)
foreach(folder ${folders})
  file(GLOB sources CONFIGURE_DEPENDS ${folder}/*.cc)
  if(NOT sources)
    continue()
  endif()
  add_executable(test_${folder} ${sources})
  target_link_libraries(test_${folder} PRIVATE ensheat_${folder} GTest::gtest_main rapidcheck)
  target_compile_options(test_${folder} PRIVATE $<$<NOT:$<CONFIG:Debug>>:-O1>)
  add_test(NAME unit.${folder} COMMAND test_${folder} WORKING_DIRECTORY ${PROJECT_SOURCE_DIR})
  set_tests_properties(unit.${folder} PROPERTIES ENVIRONMENT "RC_PARAMS=seed=1")
endforeach()
foreach(folder space measure laser simulation)
  target_link_libraries(test_${folder} PRIVATE test_support)
endforeach()
target_link_libraries(test_space PRIVATE ensheat_measure)

# The program as it is built where ML is missing. Its own unit keeps the library's from being linked.
get_target_property(main ensheat SOURCES)
add_executable(ensheat_without_ml ${PROJECT_SOURCE_DIR}/${main} ${ENSHEAT_WITHOUT_ML})
target_link_libraries(ensheat_without_ml PRIVATE ensheat_program)
set_target_properties(ensheat_without_ml PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})

# These run the program as a user does.
file(GLOB scripts CONFIGURE_DEPENDS system/test_*.py)
foreach(script ${scripts})
  get_filename_component(name ${script} NAME_WE)
  string(REPLACE "test_" "system." name ${name})
  add_test(NAME ${name} COMMAND ${ENSHEAT_PYTHON} -B ${script})
  set_tests_properties(${name} PROPERTIES ENVIRONMENT
    "ENSHEAT=${PROJECT_BINARY_DIR}/ensheat;PYTHONPATH=${PROJECT_BINARY_DIR}/python")
  # All but these keep to one core, where their threads take turns; see harness.py.
  if(NOT name MATCHES "small_cases|python|launch|run_script")
    set_property(TEST ${name} APPEND PROPERTY ENVIRONMENT ENSHEAT_CORE_LOCKS=${CMAKE_CURRENT_BINARY_DIR})
  endif()
endforeach()
