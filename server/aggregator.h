#ifndef NITI_SERVER_AGGREGATOR_H_
#define NITI_SERVER_AGGREGATOR_H_

#include <functional>
#include <string>

#include "core/backend/registry.h"
#include "core/data/schema.h"
#include "server/front/dispatcher.h"

namespace niti {

struct AggregatorOptions {
  Settings settings;  // only those that the user gave
  Settings defaults;  // for a new job, in place of the usual ones
  std::string state;  // empty keeps the state in memory
  std::string out;    // where the final model goes; may be empty
  std::string test;   // may be empty
  int64_t keep_models = 5;
  int64_t disk_megabytes = 1024;
  ReadOptions reading;
  // More data to take the classes from, and the scaling too if there is no test data.
  std::function<Summary(const ReadOptions&)> summarise_fleet;
  BackendOptions backend;
  bool quiet = false;  // its workers are the caller's own, and need no greeting
  // Called on the event loop after each round.
  std::function<void(const v1::RoundRecord&, int64_t planned)> on_round;
};

// Starts a job, or resumes the one in the state folder, and joins its logic to its storage, its
// test data and its model file. Throws InputError or RunError.
ServedJob OpenRootJob(const AggregatorOptions& options, int64_t max_workers);

}  // namespace niti

#endif  // NITI_SERVER_AGGREGATOR_H_
