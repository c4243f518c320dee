niti_library(niti_graph INTEGER_ONLY UNITY
  SOURCES compiled_graph.cc fusion.cc graph.cc memory_plan.cc sample_convolution.cc
  LINKS niti_backend)
