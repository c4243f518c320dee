# Built only on request, by `./run bench`.
add_custom_target(niti_benchmarks)

add_executable(niti_load EXCLUDE_FROM_ALL load.cc)
target_link_libraries(niti_load PRIVATE niti_net)
add_dependencies(niti_benchmarks niti_load)

add_executable(niti_predict_rows EXCLUDE_FROM_ALL predict_rows.cc)
target_link_libraries(niti_predict_rows PRIVATE niti_api)
add_dependencies(niti_benchmarks niti_predict_rows)

find_package(benchmark QUIET)
find_library(DNNL_LIBRARY dnnl NO_CACHE)
if(benchmark_FOUND AND DNNL_LIBRARY)
  add_executable(niti_kernels EXCLUDE_FROM_ALL kernels.cc)
  target_link_libraries(niti_kernels PRIVATE niti_backend benchmark::benchmark_main ${DNNL_LIBRARY})
  add_dependencies(niti_benchmarks niti_kernels)
endif()
