#ifndef NITI_API_WORK_H_
#define NITI_API_WORK_H_

#include <nlohmann/json.hpp>
#include <optional>
#include <stop_token>
#include <string>
#include <vector>

#include "client/worker.h"
#include "net/enrolment.h"

namespace niti {

struct WorkOptions {
  DataPlace data;
  ReadOptions reading;
  BackendOptions backend;
  EnrolOptions joining;  // where the aggregator is, and who this is; the token may be empty
  std::vector<std::string> tags;
  std::vector<std::string> allowed_columns;  // empty allows all
  bool stays = false;
  KeepingOptions keeping;
  Demands demands;
  std::string ledger_folder;    // by default the usual one
  std::optional<Address> http;  // for /metrics
};

// For a worker that has its certificate, if it needs one.
WorkerOptions WorkerOptionsOf(const WorkOptions& options, const EnrolOptions& joining);

nlohmann::json ReportOf(const WorkerStats& stats, const std::string& backend);

// Runs a worker until its job is finished, or until `stop`. Returns what it did, or nothing if it
// was stopped before it had a certificate. Throws InputError or RunError.
std::optional<nlohmann::json> Work(const WorkOptions& options, const std::stop_token& stop);

}  // namespace niti

#endif  // NITI_API_WORK_H_
