niti_library(niti_graph INTEGER_ONLY UNITY SOURCES fusion.cc graph.cc memory_plan.cc LINKS niti_runtime)
