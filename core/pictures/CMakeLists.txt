file(GLOB sources CONFIGURE_DEPENDS *.cc)
niti_library(niti_pictures UNITY COLD SOURCES ${sources} LINKS niti_data)
