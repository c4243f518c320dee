# What the commands do, as functions. The command line and libniti are their callers.
niti_library(niti_calls UNITY SOURCES export.cc import.cc inference.cc optimiser_trial.cc
  pictures.cc train.cc
  LINKS niti_calibration niti_export niti_job niti_pictures)
niti_library(niti_fleet_calls UNITY COLD
  SOURCES gateway.cc relay.cc serve.cc simulate.cc simulated_fleet.cc slice.cc submit.cc work.cc
  LINKS niti_board niti_client niti_postgres niti_server)

# libniti, which shows nothing but include/niti/niti.h.
add_library(niti_api SHARED application_data.cc niti.cc)
niti_unity(niti_api)
target_include_directories(niti_api PUBLIC
  $<BUILD_INTERFACE:${CMAKE_CURRENT_SOURCE_DIR}/include> $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
target_compile_features(niti_api PUBLIC cxx_std_20)
target_link_libraries(niti_api PRIVATE niti_calls niti_client)
target_link_options(niti_api PRIVATE LINKER:--exclude-libs,ALL)
set_target_properties(niti_api PROPERTIES OUTPUT_NAME niti EXPORT_NAME niti SOVERSION 0)

set(package_dir ${CMAKE_INSTALL_LIBDIR}/cmake/niti)
include(CMakePackageConfigHelpers)
write_basic_package_version_file(niti-config-version.cmake COMPATIBILITY AnyNewerVersion)
install(TARGETS niti_api EXPORT niti LIBRARY DESTINATION ${CMAKE_INSTALL_LIBDIR})
install(EXPORT niti NAMESPACE niti:: FILE niti-config.cmake DESTINATION ${package_dir})
install(FILES ${CMAKE_CURRENT_BINARY_DIR}/niti-config-version.cmake DESTINATION ${package_dir})
install(DIRECTORY include/niti TYPE INCLUDE)

add_subdirectory(python)
