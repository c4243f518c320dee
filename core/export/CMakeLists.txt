file(GLOB_RECURSE sources CONFIGURE_DEPENDS *.cc)
niti_library(niti_export UNITY COLD EXACT_FLOATS SOURCES ${sources} LINKS niti_calibration)
target_compile_definitions(niti_export PRIVATE NITI_VERSION="${PROJECT_VERSION}")

file(GLOB templates CONFIGURE_DEPENDS cpp/templates/*)
niti_embed(niti_export cpp_templates.inc ${templates})

# What an exported folder of C++ may need of this tree.
set(patterns arith/*.h arith/elementwise/*.h base/geometry.h device/*.h dsp/mel_frame.* dsp/sine.h
  firmware/*.h firmware/*.cc runtime/*.h runtime/plan.cc runtime/kernels/*.cc runtime/streamed/*.h
  runtime/streamed/*.cc runtime/streamed/isa/*.h)
list(TRANSFORM patterns PREPEND ${PROJECT_SOURCE_DIR}/core/)
file(GLOB runtime CONFIGURE_DEPENDS ${patterns})
niti_embed(niti_export cpp_runtime.inc WHOLE_PATHS ${runtime} ${PROJECT_SOURCE_DIR}/LICENSE)
