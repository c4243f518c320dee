// An aggregator of a later release, which has a job key that is new to every worker.
//
// Usage: niti_later_aggregator used|unused

#include <iostream>

#include "core/job/starting_point.h"
#include "net/channel.h"
#include "server/front/server.h"
#include "server/root/root_job.h"

int main(int argc, char** argv) {
  using niti::Job;
  try {
    niti::SetUpGrpc();
    const bool used = argc == 2 && std::string(argv[1]) == "used";
    std::vector<niti::JobKey> keys = niti::JobKeys();
    keys.push_back({.name = "telepathy",
                    .reach = niti::Reach::kWorkers,
                    .get = [=](const Job& job) { return used && job.rounds == 2 ? "on" : "off"; },
                    .feature = "telepathy"});
    const niti::StartingPoint start({{"rounds", "2"},
                                     {"input-shape", "20"},
                                     {"classes", "0,1,2,3"},
                                     {"mean", "128"},
                                     {"deviation", "40"}});
    const niti::JobState state = niti::Begun({.job_id = "later"}, start.Build({}, true));
    niti::Server server({.listen = {"127.0.0.1", 0}});
    server.Serve({std::make_unique<niti::RootJob>(niti::RootSetup{.state = state, .keys = keys}),
                  [](const niti::BackgroundTask&) { return niti::BackgroundTaskDone(); }});
    server.Wait({});
  } catch (const std::exception& error) {
    std::cerr << error.what() << '\n';
    return 1;
  }
}
