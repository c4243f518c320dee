file(GLOB_RECURSE sources CONFIGURE_DEPENDS *.cc)
niti_library(niti_data UNITY EXACT_FLOATS
  SOURCES ${sources}
  LINKS niti_dsp niti_nn niti_support niti_task EXPAT::EXPAT PkgConfig::formats ZLIB::ZLIB)
if(NOT NITI_SANITIZE)
  target_compile_options(niti_data PRIVATE -O3)
endif()
