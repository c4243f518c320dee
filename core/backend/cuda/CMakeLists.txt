# The cuda back end is a module that niti loads on demand, so niti starts without CUDA's libraries.
# Its files are plain C++ to the tests, which build them against a stand-in for CUDA.
enable_language(CUDA)
find_package(CUDAToolkit 12 REQUIRED)
# CMake before 3.25.2 does not know that nvcc has C++20.
set(CMAKE_CUDA20_STANDARD_COMPILE_OPTION -std=c++20)
set(CMAKE_CUDA20_EXTENSION_COMPILE_OPTION -std=c++20)

set(with_kernels convolution.cc cuda_backend.cc grouped_convolution.cc plain_gemm.cc trial.cc
    float_baseline.cc)
set_source_files_properties(${with_kernels} PROPERTIES LANGUAGE CUDA)
add_library(niti_cuda MODULE ${with_kernels} device.cc gemm.cc queue.cc)
target_include_directories(niti_cuda PRIVATE ${PROJECT_SOURCE_DIR})
target_link_libraries(niti_cuda PRIVATE CUDA::cublasLt CUDA::cudart_static)

# Machine code for each generation that this toolkit knows, and PTX for those to come.
execute_process(COMMAND ${CMAKE_CUDA_COMPILER} --list-gpu-code OUTPUT_VARIABLE known)
set(architectures 75-virtual)
foreach(sm IN ITEMS 75 80 86 87 89 90 100 110 120)
  if(known MATCHES "sm_${sm}\n")
    list(APPEND architectures ${sm}-real)
  endif()
endforeach()
set_target_properties(niti_cuda PROPERTIES
  OUTPUT_NAME niti-cuda
  LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/lib/niti
  CUDA_ARCHITECTURES "${architectures}"
  CUDA_VISIBILITY_PRESET hidden
  CUDA_STANDARD 20
  CUDA_COMPILER_LAUNCHER "${CMAKE_CXX_COMPILER_LAUNCHER}"
  INSTALL_RPATH_USE_LINK_PATH ON)
target_compile_options(niti_cuda PRIVATE $<$<COMPILE_LANGUAGE:CUDA>:--expt-relaxed-constexpr>)
install(TARGETS niti_cuda LIBRARY DESTINATION lib/niti COMPONENT cuda)
install(FILES ${PROJECT_SOURCE_DIR}/deploy/systemd/cuda.conf
        DESTINATION lib/systemd/system/niti-worker.service.d COMPONENT cuda)
