niti_library(niti_rounds INTEGER_ONLY SOURCES rounds/round_machine.cc)

# All that a server decides. It has no I/O, threads or clock, so that tests can run any schedule.
niti_library(niti_server_logic UNITY
  SOURCES devices/delivery.cc devices/deployments.cc devices/inventory.cc
          devices/sightings.cc front/admission.cc
          front/start_blocker.cc front/fleet_status.cc front/front.cc front/roster.cc
          front/shard_cache.cc front/standby_list.cc front/update_checks.cc front/upload_receiver.cc
          front/upload_slots.cc front/work_distributor.cc jobs/disk_budget.cc jobs/job_scheduler.cc
          masks/advertise_keys_phase.cc masks/cohort_phase.cc masks/mask_state.cc
          masks/masked_input_phase.cc masks/respondents.cc masks/secure_aggregation.cc
          masks/share_keys_phase.cc masks/spending.cc masks/unmasker.cc masks/unmasking_phase.cc
          relay/relay_job.cc relay/site_roster.cc relay/site_round.cc rounds/aggregation_protocol.cc
          root/agreement.cc rounds/job_logic.cc rounds/plain_aggregation.cc root/root_job.cc
          root/root_commands.cc root/root_status.cc root/site_warnings.cc
          rounds/round_result.cc root/scoreboard.cc store/catalog.cc store/job_index.cc
          store/job_state.cc
  LINKS niti_proto niti_rounds)

niti_library(niti_server UNITY COLD
  SOURCES aggregator.cc devices/device_registry.cc enrolment/registrar.cc evaluator.cc
          front/device_pages.cc front/dispatcher.cc front/event_loop.cc front/gatekeeper.cc
          front/job_slot.cc front/listener.cc front/metrics_page.cc front/pages.cc
          front/server.cc front/service.cc jobs/active_job.cc
          jobs/deployer.cc jobs/fleet.cc jobs/job_host.cc jobs/job_launcher.cc jobs/job_queue.cc
          jobs/job_reports.cc jobs/root_admin_service.cc jobs/slot_runner.cc jobs/submission.cc
          relay/relay_admin_service.cc relay/relay_uplink.cc store/archive.cc store/backup.cc
          store/database.cc store/job_database.cc store/queue_database.cc store/sqlite_store.cc
          store/sqlite_tables.cc store/state_folder.cc store/stored_job.cc store/versions.cc
  LINKS niti_net niti_server_logic gRPC::grpc++_reflection SQLite::SQLite3
        PkgConfig::formats)

niti_library(niti_postgres UNITY COLD
  SOURCES store/postgres/backup.cc store/postgres/connection.cc store/postgres/fleet_tables.cc
          store/postgres/lease.cc store/postgres/libpq.cc store/postgres/postgres_store.cc
          store/postgres/schema.cc store/postgres/tables_of_job.cc
  LINKS niti_server ${CMAKE_DL_LIBS})
target_include_directories(niti_postgres SYSTEM PRIVATE ${LIBPQ_HEADERS})

configure_file(${CHART_JS} chart.js COPYONLY)
file(GLOB dashboard CONFIGURE_DEPENDS dashboard/*)
niti_embed(niti_server dashboard_files.inc ${dashboard} ${CMAKE_CURRENT_BINARY_DIR}/chart.js)
