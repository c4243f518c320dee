niti_library(niti_federation INTEGER_ONLY UNITY
  SOURCES optimiser.cc partition.cc tally.cc update.cc
  LINKS niti_nn)
