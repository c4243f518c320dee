# A worker's side of masked rounds, without the network, so that tests can run any schedule.
niti_library(niti_masking UNITY
  SOURCES masking/demands.cc masking/ledger.cc masking/masker.cc masking/round_keys.cc
  LINKS niti_proto)

niti_library(niti_client UNITY
  SOURCES data_supply.cc local_data.cc local_round.cc masking/notary.cc trainer_pool.cc worker.cc
          worker_pages.cc
  LINKS niti_masking niti_net)
