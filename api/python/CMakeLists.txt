# The Python package. pip builds it through scikit-build-core. The tests' copy goes in build/python.
if(SKBUILD)
  find_package(Python 3.10 REQUIRED COMPONENTS Interpreter Development.Module ${SKBUILD_SABI_COMPONENT})
  find_package(nanobind CONFIG REQUIRED)
elseif(NITI_TESTS AND NOT NITI_FUZZERS AND NOT NITI_SANITIZE MATCHES thread)
  execute_process(COMMAND ${NITI_TEST_PYTHON} -m nanobind --cmake_dir RESULT_VARIABLE failed
                  OUTPUT_VARIABLE nanobind_ROOT OUTPUT_STRIP_TRAILING_WHITESPACE ERROR_QUIET)
  if(failed)
    message(FATAL_ERROR "The tests need a Python with the packages of tests/requirements.txt, and "
                        "${NITI_TEST_PYTHON} is not one. './run test' makes it.")
  endif()
  set(Python_EXECUTABLE ${NITI_TEST_PYTHON})
  find_package(Python 3.10 REQUIRED COMPONENTS Interpreter Development.Module)
  find_package(nanobind CONFIG REQUIRED)
else()
  return()
endif()

# This part knows nothing of Python, so it is compiled once for all its versions.
niti_library(niti_keyword_calls UNITY
  SOURCES calls.cc float_layers.cc keywords.cc loaded_model.cc watch.cc
  LINKS niti_calls niti_fleet_calls)

nanobind_add_module(niti_python STABLE_ABI NB_SUPPRESS_WARNINGS module.cc)
target_link_libraries(niti_python PRIVATE niti_keyword_calls)
target_link_options(niti_python PRIVATE LINKER:--exclude-libs,ALL)
target_compile_definitions(niti_python PRIVATE NITI_VERSION="${PROJECT_VERSION}")
set(package ${PROJECT_BINARY_DIR}/python/niti)
set_target_properties(niti_python PROPERTIES OUTPUT_NAME _core LIBRARY_OUTPUT_DIRECTORY ${package})

if(SKBUILD)
  install(TARGETS niti_python LIBRARY DESTINATION . COMPONENT python)
  install(TARGETS niti RUNTIME DESTINATION bin COMPONENT python)
  install(PROGRAMS launcher.py RENAME niti DESTINATION ${SKBUILD_SCRIPTS_DIR} COMPONENT python)
  add_dependencies(niti_python niti)
  if(TARGET niti_cuda)
    install(TARGETS niti_cuda LIBRARY DESTINATION lib/niti COMPONENT python)
    add_dependencies(niti_python niti_cuda)
  endif()
else()
  file(MAKE_DIRECTORY ${package})
  file(GLOB files CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR}/niti niti/*.*)
  foreach(file IN LISTS files)
    file(CREATE_LINK ${CMAKE_CURRENT_SOURCE_DIR}/niti/${file} ${package}/${file} SYMBOLIC)
  endforeach()
endif()
