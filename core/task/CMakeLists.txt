file(GLOB_RECURSE objectives CONFIGURE_DEPENDS *objective.cc)
niti_library(niti_objective INTEGER_ONLY UNITY SOURCES ${objectives} LINKS niti_base)
