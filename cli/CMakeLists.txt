niti_library(niti_command COLD SOURCES command.cc examples.cc LINKS niti_job CLI11::CLI11)
target_compile_definitions(niti_command PRIVATE NITI_VERSION="${PROJECT_VERSION}")

add_executable(niti
  aggregator.cc backup.cc bench.cc calibrate.cc certs.cc convolution_bench.cc devices.cc doctor.cc
  encode.cc eval.cc description.cc exhaustion.cc export.cc export_report.cc flags.cc
  hosting.cc import.cc inspect.cc job_table.cc jobs.cc main.cc
  models.cc output.cc partition.cc predict.cc profiler.cc relay.cc shown_defaults.cc signals.cc
  simulate.cc sizing_flags.cc status.cc submit.cc train.cc worker.cc)
niti_unity(niti)
target_link_libraries(niti PRIVATE niti_calls niti_command niti_fleet_calls)
if(NITI_SANITIZE)
  target_compile_definitions(niti PRIVATE NITI_SANITIZED)
endif()

# None of this code is hot, and it compiles much faster so.
target_compile_options(niti PRIVATE -O1)
