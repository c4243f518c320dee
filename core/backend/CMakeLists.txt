niti_library(niti_reference INTEGER_ONLY UNITY
  SOURCES fallback.cc reference/reference_backend.cc
  LINKS niti_runtime)

# Each instruction set is one file with its own flags, so one binary runs on any CPU.
set(kernels "")
macro(instruction_set name)
  list(APPEND kernels cpu/isa/${name}.cc)
  set_source_files_properties(cpu/isa/${name}.cc PROPERTIES
    COMPILE_OPTIONS "-O3;${ARGN}" SKIP_UNITY_BUILD_INCLUSION ON)
endmacro()
# A 32-bit system may run on a 64-bit kernel, as Raspberry Pi OS does.
if(CMAKE_SIZEOF_VOID_P EQUAL 4)
  if(CMAKE_SYSTEM_PROCESSOR MATCHES "arm|aarch64")
    instruction_set(neon32 -march=armv7-a -mfpu=neon)
  endif()
elseif(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64")
  set(avx512 -mavx512f -mavx512bw -mavx512vl -mprefer-vector-width=512)
  instruction_set(avx2 -mavx2)
  instruction_set(avx2_winograd -mavx2)
  instruction_set(avx_vnni -mavx2 -mavxvnni)
  instruction_set(avx512 ${avx512})
  instruction_set(avx512_winograd ${avx512})
  instruction_set(avx512_vnni ${avx512} -mavx512vnni)
elseif(CMAKE_SYSTEM_PROCESSOR MATCHES "aarch64|arm64")
  instruction_set(neon)
  instruction_set(neon_dot -march=armv8.2-a+dotprod)
  instruction_set(neon_i8mm -march=armv8.2-a+dotprod+i8mm)
endif()

file(GLOB products CONFIGURE_DEPENDS cpu/*.cc)
niti_library(niti_cpu UNITY
  SOURCES ${kernels} ${products}
  LINKS niti_base niti_reference Threads::Threads)

niti_library(niti_backend INTEGER_ONLY SOURCES modules.cc registry.cc
  LINKS niti_cpu niti_base ${CMAKE_DL_LIBS})

if(NITI_CUDA AND NOT NITI_SANITIZE AND NOT NITI_PORTABLE AND NOT CMAKE_CROSSCOMPILING)
  if(NOT CMAKE_CUDA_HOST_COMPILER)
    set(CMAKE_CUDA_HOST_COMPILER ${CMAKE_CXX_COMPILER})
  endif()
  include(Cuda)
  niti_find_nvcc(nvcc)
  if(nvcc)
    set(CMAKE_CUDA_COMPILER ${nvcc} CACHE FILEPATH "" FORCE)
    add_subdirectory(cuda)
  endif()
endif()

if(NITI_FPGA_SIDE)
  add_subdirectory(fpga)
endif()
