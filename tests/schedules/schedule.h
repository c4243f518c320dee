#ifndef NITI_TESTS_SCHEDULES_SCHEDULE_H_
#define NITI_TESTS_SCHEDULES_SCHEDULE_H_

#include <cstdint>
#include <map>
#include <memory>
#include <string>
#include <vector>

#include "tests/schedules/actors.h"
#include "tests/schedules/oracle.h"

namespace niti {

// How often each thing happened, which shows that the schedules are not too gentle.
using EventCounts = std::map<std::string, int64_t>;

// One fleet, and one order of all that can happen to it, both drawn from a seed. Server 0 is the
// root, and the others are relays.
class Schedule {
 public:
  Schedule(uint64_t seed, bool masked, EventCounts& counts, bool traces);

  // One thing happens, for good or ill.
  void Disturb();

  // Once the faults stop, rounds must go on, though the hoarder stays.
  void ExpectProgress();

 private:
  JobState DrawJob();
  void DrawPrivacy(Job& job);
  void StartRoot();
  void StartRelay(int server);
  void RestartWorker(bool old_one_dies);
  void Kill(const std::shared_ptr<Actor>& actor);
  void Command(v1::ControlRequest::Action action);
  void RunTask(Oracle::Fault fault);
  void Beat(const Actor& actor);
  void Watch(int server, const Response& response);
  bool HasProgressed(int64_t goal);
  std::vector<std::shared_ptr<Actor>> Actors() const;

  Dice dice_;
  EventCounts& counts_;
  bool masked_;
  bool asynchronous_;
  int64_t relays_;
  bool hoards_;
  int64_t fleet_;
  FrontOptions root_options_;
  Oracle oracle_;
  Switchboard network_;
  bool root_failed_ = false;
  std::vector<WorkerTraits> traits_;
  std::vector<std::shared_ptr<Actor>> workers_;  // in the order of their traits
  std::vector<std::shared_ptr<Actor>> zombies_;  // earlier instances, which are still running
  std::vector<std::shared_ptr<Actor>> others_;   // the uplinks, and then the hoarder
};

}  // namespace niti

#endif  // NITI_TESTS_SCHEDULES_SCHEDULE_H_
