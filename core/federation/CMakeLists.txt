niti_library(niti_federation INTEGER_ONLY UNITY
  SOURCES optimiser.cc partition.cc update_accumulator.cc update.cc
  LINKS niti_nn)
