#ifndef NITI_SERVER_AGGREGATOR_H_
#define NITI_SERVER_AGGREGATOR_H_

#include <functional>
#include <memory>
#include <set>
#include <string>
#include <vector>

#include "core/backend/registry.h"
#include "core/data/open.h"
#include "core/data/schema.h"
#include "server/evaluator.h"
#include "server/front/dispatcher.h"
#include "server/root/root_job.h"
#include "server/store/catalog.h"

namespace niti {

struct AggregatorOptions {
  Settings settings;        // only those that the user gave
  Settings defaults;        // for a new job, in place of the usual ones
  std::string state;        // empty keeps the state in memory
  std::string store;        // a PostgreSQL URL; empty keeps the jobs in `state`
  std::string out;          // where the final model goes; may be empty
  std::string metrics;      // the folder for each round's scores; may be empty
  DataPlace test;           // may be empty
  std::string authority;    // the folder whose tokens it takes; see Registrar
  bool takes_jobs = false;  // it outlives its job, and runs those that are submitted
  bool shares_out = false;  // and their models go to `out` too, and not to their own folders
  std::string deliver;      // for its own job, and for those that do not say; empty is the usual
  bool takes_over = false;  // from an aggregator that had the lease, and at nobody's command
  int64_t max_jobs = 1;     // that run at once, if it `takes_jobs`
  int64_t keep_models = 5;
  int64_t disk_megabytes = 1024;
  int64_t lease_seconds = 6;  // with a `store`
  ReadOptions reading;
  // More data to take the classes from, and the scaling too if there is no test data.
  std::function<std::vector<Summary>(const ReadOptions&)> summarise_fleet;
  BackendOptions backend;
  bool quiet = false;  // its workers are the caller's own, and need no greeting
  // Called on the event loop after each round.
  std::function<void(const v1::RoundRecord&, int64_t planned, int64_t job)> on_round;

  // What starts a job's lines in the log.
  std::string LogPrefixOf(int64_t job) const {
    return max_jobs > 1 ? Concat("job ", job, ": ") : "";
  }

  // Where the jobs are kept, and the flag that says so, for messages.
  const std::string& place() const { return store.empty() ? state : store; }
  const char* place_flag() const { return store.empty() ? "--state" : "--store"; }
};

struct Opening {
  int64_t max_workers = 0;
  int64_t number = 0;
  Ending ending = Ending::kNone;

  // Of a submitted job, in which the command line has no say.
  bool submitted = false;
  std::string job_id;
  Settings files;  // where its `model` and its `init` are now
  std::string devices;
  std::set<std::string> online;    // of those
  std::set<std::string> outdated;  // see RootSetup
};

struct OpenedJob {
  ServedJob served;
  JobState state;
};

// Starts a job, or resumes the one in the store, and joins its logic to that store, its test data
// and its model file. The catalog must outlive the result. Throws InputError or RunError.
OpenedJob OpenRootJob(const AggregatorOptions& options, const Opening& opening, Catalog& catalog);

// Scores a model of this job on the options' test data. Throws InputError if that does not fit.
std::shared_ptr<Evaluator> EvaluatorFor(const AggregatorOptions& options, const Job& job,
                                        const Model& model);

}  // namespace niti

#endif  // NITI_SERVER_AGGREGATOR_H_
