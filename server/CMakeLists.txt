niti_library(niti_rounds INTEGER_ONLY SOURCES round_machine.cc)

niti_library(niti_server UNITY
  SOURCES aggregator.cc aggregator_start.cc database.cc event_loop.cc examiner.cc gatekeeper.cc hub.cc
          hub_status.cc hub_uploads.cc listener.cc pages.cc relay.cc relay_uplink.cc roster.cc
          server.cc service.cc shard_cache.cc store.cc upload_gate.cc
  LINKS niti_monitor niti_rounds gRPC::grpc++_reflection SQLite::SQLite3)

configure_file(${CHART_JS} chart.js COPYONLY)
file(GLOB dashboard CONFIGURE_DEPENDS dashboard/*)
niti_embed(niti_server dashboard_files.inc ${dashboard} ${CMAKE_CURRENT_BINARY_DIR}/chart.js)
