niti_library(niti_client UNITY
  SOURCES data_supply.cc local_data.cc local_round.cc trainer_pool.cc worker.cc worker_pages.cc
  LINKS niti_net)
