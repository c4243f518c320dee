niti_library(niti_job UNITY COLD EXACT_FLOATS
  SOURCES aliases.cc checkpoint.cc partitioner.cc defaults.cc event_file.cc holding_out.cc
          init_file.cc job.cc job_keys.cc metrics_log.cc optimiser_defaults.cc privacy.cc
          starting_point.cc values.cc
  LINKS niti_accountant niti_model niti_privacy)
