#ifndef NITI_SERVER_FRONT_JOB_SLOT_H_
#define NITI_SERVER_FRONT_JOB_SLOT_H_

#include <atomic>
#include <exception>
#include <functional>
#include <memory>
#include <stop_token>
#include <unordered_map>
#include <vector>

#include "server/front/event_loop.h"
#include "server/front/front.h"
#include "server/front/start_blocker.h"

namespace niti {

// A job's logic, with the parts of it that touch the world. Only `logic` is required.
struct ServedJob {
  std::unique_ptr<JobLogic> logic;
  // Called on a thread of its own. An exception is a failure.
  std::function<BackgroundTaskDone(const BackgroundTask&)> perform;
  // Called on any thread.
  std::function<std::vector<v1::RoundRecord>()> history;
  // Called on the event loop after each round.
  std::function<void(const v1::RoundRecord&, int64_t planned, int64_t job)> on_round;
  std::stop_token cancelled;  // stops the job as an operator would
  bool is_last = true;        // the server ends with it, and so waits for its model to be fetched
  // If there is one, a call that wants a job is held for the next, and this is told.
  std::function<void()> on_demand;
  // At the root: its number in the queue, and its place among the jobs that have begun.
  int64_t number = 0;
  int64_t began = 0;
  std::string log_prefix;
};

// Where a server runs one job after another. It gives the job's front a clock, and carries out what
// that asks for. Background tasks run on a thread of the slot's own, so that calls are answered
// during a commit, and no job waits for another's. A failure stays within its slot.
class JobSlot {
 public:
  // Called on the event loop, and must not block.
  using Respond = std::function<void(Response)>;

  // What the slots of a server share. Its calls come on the event loop.
  class Owner {
   public:
    virtual ~Owner() = default;
    virtual void Observe(const Measure& measure) = 0;
    // Adds what only the whole server knows.
    virtual void Complete(Response& response) const = 0;
  };

  // It is made on the event loop. The loop and the owner must outlive its last call.
  JobSlot(ServedJob job, const FrontOptions& options, EventLoop& loop, Owner& owner);

  // These are for any thread but the event loop.

  // Serves another job from now on, to workers who must all join again. The one before must have no
  // background task under way.
  void Replace(ServedJob job);
  // The same after a failure, which is then forgotten.
  void Recover(ServedJob job);
  // As an operator would. With a `failure`, a stopped job tells its workers that it has failed.
  void Command(v1::ControlRequest::Action action, const std::string& failure = "");
  // While the result lives, and for a moment after, a last job does not end.
  std::shared_ptr<void> HoldOpen();
  // Runs a step of the job's own on the event loop, and waits for it. It is skipped after a
  // failure.
  void Step(const std::function<Effects(int64_t now)>& step);

  JobConfig config();
  bool is_ready();
  v1::FleetStatus Status(bool with_workers = false);
  std::vector<v1::RoundRecord> History();
  std::vector<IdleWorker> IdleWorkers();
  std::optional<StartBlocker> blocker();

  // Requested when the job is over and its workers are told, or on a failure.
  std::stop_token ended();
  std::exception_ptr failure();
  // Returns true once the job has `ended`. On `stop` it closes, and returns false. Throws what made
  // the job fail.
  bool Wait(const std::stop_token& stop);

  // Answers the open calls, refuses new ones, and waits for a commit that is under way.
  void Close();

  // These are for the event loop only.

  void Tick();
  bool IsOpen(CallId call) const { return open_.contains(call); }
  // `respond` stays in force until it gets a response other than Proceed.
  void Handle(Call call, const Respond& respond);
  // Answers those who stand by, so that they ask again.
  void WakeStandby();
  std::vector<v1::DeviceRecord> ObservedDevices() const;
  const ServedJob& job() const { return job_; }
  bool has_job() const { return !job_.logic->config().offer.job_id().empty(); }
  bool is_running() const { return has_job() && !ended_.stop_requested(); }

 private:
  int64_t now() const { return loop_.now() - began_; }
  void Install(ServedJob& job);
  void HandleHeld();
  void Guarded(const std::function<Output()>& step);
  void CarryOut(Output output);
  void Perform(BackgroundTask background_task);
  void Fail(const std::exception_ptr& failure);

  const FrontOptions options_;
  EventLoop& loop_;
  Owner& owner_;
  std::atomic<int> holds_ = 0;

  // These belong to the event loop.
  ServedJob job_;
  std::unique_ptr<Front> front_;
  int64_t began_;  // each job has a clock of its own
  std::stop_source ended_;
  std::vector<Call> held_;  // for the next job
  std::unordered_map<CallId, Respond> open_;
  std::exception_ptr failure_;
  bool performing_ = false;

  EventLoop background_;
};

}  // namespace niti

#endif  // NITI_SERVER_FRONT_JOB_SLOT_H_
