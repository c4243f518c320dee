#ifndef NITI_TESTS_SCHEDULES_ACTORS_H_
#define NITI_TESTS_SCHEDULES_ACTORS_H_

#include <memory>
#include <string>

#include "client/masking/ledger.h"
#include "server/relay/relay_job.h"
#include "tests/schedules/network.h"

// The callers of a schedule. An honest one fails the test if it is ever refused for good.
namespace niti {

struct WorkerTraits {
  std::string id;
  int server = 0;
  bool streams = false;  // as a released worker does, and takes its shards whole
  bool one_class = false;
  std::shared_ptr<Ledger> ledger = std::make_shared<Ledger>();  // outlives its restarts
};

// Trains when it is asked, and now and then declines.
std::shared_ptr<Actor> MakeWorker(const WorkerTraits& traits, Dice& dice);

// Joins again and again under one id, starts an upload each time, finishes none, and keeps calling
// in all its sessions.
std::shared_ptr<Actor> MakeHoarder(int server, Dice& dice);

// Runs the upstream calls of the relay that is server `own`.
std::shared_ptr<Actor> MakeUplink(RelayJob& relay, int own, int upstream, Switchboard& network,
                                  Dice& dice);

}  // namespace niti

#endif  // NITI_TESTS_SCHEDULES_ACTORS_H_
