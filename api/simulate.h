#ifndef NITI_API_SIMULATE_H_
#define NITI_API_SIMULATE_H_

#include <memory>
#include <stop_token>
#include <string>
#include <vector>

#include "api/serve.h"
#include "api/simulated_fleet.h"

namespace niti {

struct SimulateOptions {
  DataPlace data;       // to partition; if the job has no test data, its test split is that
  int64_t workers = 0;  // 0 is ten, or one for each folder or value of the partition
  std::string partition = "iid";
  std::vector<DataPlace> shares;  // one for each worker, in place of those three
  FleetFaults faults;
  AggregatorOptions job;
  ServerOptions serving{.listen = {"127.0.0.1", 0}};
};

struct Simulation {
  bool finished = false;  // or else it was stopped
  bool tested = false;    // its accuracy is on test data, and not on held-out shares
  std::string backend;
  std::unique_ptr<Server> server;  // has the status, and serves until it is destroyed
};

// A simulation's defaults. Every worker shares this machine's cores, so none is late through a
// fault of its own.
inline Settings SimulationTimeouts() {
  return {{"round-timeout", "604800"}, {"worker-timeout", "120"}};
}

// Runs a real aggregator and real workers over loopback. Throws InputError or RunError.
Simulation Simulate(SimulateOptions options, const std::stop_token& stop);

struct SimulatedSlice {
  int64_t workers = 0;
  std::string backend;
};

// Runs one slice of the workers for an aggregator that is elsewhere, until its job ends. The job's
// settings are that aggregator's. Throws InputError or RunError.
SimulatedSlice SimulateSlice(const SimulateOptions& options, const Endpoint& aggregator,
                             Slice slice, const std::stop_token& stop);

}  // namespace niti

#endif  // NITI_API_SIMULATE_H_
