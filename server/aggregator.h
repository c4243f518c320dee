#ifndef NITI_SERVER_AGGREGATOR_H_
#define NITI_SERVER_AGGREGATOR_H_

#include <functional>
#include <memory>
#include <string>
#include <vector>

#include "core/backend/registry.h"
#include "core/data/open.h"
#include "core/data/schema.h"
#include "server/front/dispatcher.h"
#include "server/rounds/root_job.h"
#include "server/store/job_database.h"

namespace niti {

struct AggregatorOptions {
  Settings settings;        // only those that the user gave
  Settings defaults;        // for a new job, in place of the usual ones
  std::string state;        // empty keeps the state in memory
  std::string out;          // where the final model goes; may be empty
  DataPlace test;           // may be empty
  std::string authority;    // the folder whose tokens it takes; see Registrar
  bool takes_jobs = false;  // it outlives its job, and runs those that are submitted
  bool shares_out = false;  // and their models go to `out` too, and not to their own folders
  int64_t keep_models = 5;
  int64_t disk_megabytes = 1024;
  ReadOptions reading;
  // More data to take the classes from, and the scaling too if there is no test data.
  std::function<std::vector<Summary>(const ReadOptions&)> summarise_fleet;
  BackendOptions backend;
  bool quiet = false;  // its workers are the caller's own, and need no greeting
  // Called on the event loop after each round.
  std::function<void(const v1::RoundRecord&, int64_t planned)> on_round;
};

struct Opening {
  int64_t max_workers;
  Ending ending = Ending::kNone;
  bool submitted = false;  // the command line has no say in it
};

struct OpenedJob {
  ServedJob served;
  std::shared_ptr<JobDatabase> storage;
  JobState state;
};

// Starts a job, or resumes the one in the state folder, and joins its logic to its storage, its
// test data and its model file. Throws InputError or RunError.
OpenedJob OpenRootJob(const AggregatorOptions& options, const Opening& opening);

}  // namespace niti

#endif  // NITI_SERVER_AGGREGATOR_H_
