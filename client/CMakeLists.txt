# A worker's side of masked rounds, without the network, so that tests can run any schedule.
niti_library(niti_masking UNITY
  SOURCES masking/demands.cc masking/ledger.cc masking/masker.cc masking/replay_guard.cc
          masking/round_keys.cc masking/upload_log.cc
  LINKS niti_proto)

niti_library(niti_client UNITY COLD
  SOURCES allowed_columns.cc data_errors.cc data_supply.cc engine_turn.cc file_storage.cc
          job_session.cc job_waiter.cc
          local_data.cc local_round.cc masking/key_signer.cc model_files.cc model_keeper.cc
          personalise.cc round_runner.cc slot_workers.cc trainer_pool.cc turn_queue.cc worker.cc
          worker_stats.cc
  LINKS niti_masking niti_net)
target_compile_definitions(niti_client PRIVATE NITI_VERSION="${PROJECT_VERSION}")

# The gateway's side of a microcontroller.
file(GLOB board CONFIGURE_DEPENDS board/*.cc)
niti_library(niti_board UNITY COLD SOURCES ${board} LINKS niti_export niti_net)
