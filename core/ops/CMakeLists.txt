file(GLOB sources CONFIGURE_DEPENDS *.cc)
niti_library(niti_ops INTEGER_ONLY UNITY SOURCES ${sources} LINKS niti_graph)
