#ifndef NITI_CLI_HOSTING_H_
#define NITI_CLI_HOSTING_H_

#include <stop_token>
#include <string>

#include "api/serve.h"
#include "cli/flags.h"
#include "cli/output.h"

namespace niti {

// An aggregator's flags and its report: the part that `aggregator` and `simulate` share.
class Hosting {
 public:
  // The flags fill these in. They must outlive it.
  Hosting(AggregatorOptions& job, ServerOptions& serving) : job_(job), serving_(serving) {}

  void Add(Command& command);

  // Completes the job's options once the flags are read.
  void Prepare();

  bool keeps_serving() const { return keep_serving_; }
  bool prints_json() const { return json_; }
  // Before Prepare: whether any flag says what the job is, or what becomes of its model.
  bool describes_job() const {
    return !settings_.empty() || !job_.test.empty() || !job_.out.empty() || !job_.metrics.empty();
  }

  // Prints the result of the job with this status, whose model is in `out`.
  void Report(const v1::FleetStatus& status, const std::string& out, bool tested,
              nlohmann::json result = nlohmann::json::object());

 private:
  AggregatorOptions& job_;
  ServerOptions& serving_;
  JobFlags settings_;
  bool keep_serving_ = false;
  bool json_ = false;
  std::optional<Progress> progress_{std::in_place};
};

}  // namespace niti

#endif  // NITI_CLI_HOSTING_H_
