file(GLOB sources CONFIGURE_DEPENDS *.cc)
niti_library(niti_calibration UNITY EXACT_FLOATS SOURCES ${sources} LINKS niti_model)
