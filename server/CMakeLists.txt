niti_library(niti_rounds INTEGER_ONLY SOURCES rounds/round_machine.cc)

niti_library(niti_server UNITY
  SOURCES aggregator.cc aggregator_start.cc examiner.cc hub.cc hub_status.cc hub_uploads.cc
          front/event_loop.cc front/gatekeeper.cc front/listener.cc front/pages.cc front/roster.cc
          front/server.cc front/service.cc front/shard_cache.cc front/upload_gate.cc
          relay/relay.cc relay/relay_uplink.cc store/database.cc store/store.cc
  LINKS niti_net niti_rounds gRPC::grpc++_reflection SQLite::SQLite3)

configure_file(${CHART_JS} chart.js COPYONLY)
file(GLOB dashboard CONFIGURE_DEPENDS dashboard/*)
niti_embed(niti_server dashboard_files.inc ${dashboard} ${CMAKE_CURRENT_BINARY_DIR}/chart.js)
