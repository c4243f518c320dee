# Files named *objective.cc are the integer half of each task, and the others are the rest.
file(GLOB_RECURSE sources CONFIGURE_DEPENDS *.cc)
file(GLOB_RECURSE objectives CONFIGURE_DEPENDS *objective.cc)
list(REMOVE_ITEM sources ${objectives})
niti_library(niti_objective INTEGER_ONLY UNITY SOURCES ${objectives} LINKS niti_base)
if(NOT NITI_CORE_ONLY)
  niti_library(niti_task UNITY COLD EXACT_FLOATS
    SOURCES ${sources}
    LINKS niti_objective niti_support)
endif()
