file(GLOB sources CONFIGURE_DEPENDS *.cc)
niti_library(niti_firmware INTEGER_ONLY UNITY SOURCES ${sources} LINKS niti_runtime)
