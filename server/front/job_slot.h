#ifndef NITI_SERVER_FRONT_DISPATCHER_H_
#define NITI_SERVER_FRONT_DISPATCHER_H_

#include <grpcpp/security/auth_context.h>
#include <prometheus/histogram.h>

#include <array>
#include <atomic>
#include <exception>
#include <functional>
#include <future>
#include <memory>
#include <stop_token>
#include <unordered_map>
#include <vector>

#include "server/front/event_loop.h"
#include "server/front/front.h"
#include "server/front/gatekeeper.h"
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
  std::function<void(const v1::RoundRecord&, int64_t planned)> on_round;

  std::stop_token cancelled;  // stops the job as an operator would
  bool is_last = true;        // the server ends with it, and so waits for its model to be fetched

  // If there is one, a call that wants a job is held for the next, and this is told.
  std::function<void()> on_demand;
};

// Gives a front its thread and its clock, and carries out what it asks for. The job's background
// tasks run on a second thread, so calls are answered during a commit. Thread-safe.
class Dispatcher {
 public:
  // Called on the event loop, and must not block.
  using Respond = std::function<void(Response)>;

  Dispatcher(ServedJob job, const FrontOptions& options, Gatekeeper gatekeeper, Credentials tls);
  ~Dispatcher() { Close(); }

  CallId NewCall() { return ++calls_; }

  // For a posted task only. `respond` stays in force until it gets a response other than
  // Proceed.
  void Dispatch(CallId call, const grpc::AuthContext* caller, Request request,
                const Respond& respond);

  // For a posted task only. Throws CallError.
  Peer Identify(const grpc::AuthContext* caller) { return gatekeeper_.Identify(caller); }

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

  void Post(std::function<void()> task) { loop_.Post(std::move(task)); }

  JobConfig config();
  bool is_ready();
  v1::FleetStatus Status(bool with_workers);
  std::vector<v1::RoundRecord> History();
  std::vector<IdleWorker> IdleWorkers();
  std::vector<v1::DeviceRecord> ObservedDevices();
  std::optional<StartBlocker> blocker();
  std::optional<Validity> FirstCallerToExpire();
  std::string RevocationsPem();
  void TakeRevocations(const std::string& pem);
  const Credentials& tls() const { return tls_; }
  const prometheus::Histogram& histogram(Measure::Of of) const {
    return histograms_[static_cast<int>(of)];
  }

  // Requested when the job is over and its workers are told, or on a failure.
  std::stop_token ended();
  std::exception_ptr failure();

  // Answers the open calls, refuses new ones, and waits for a commit that is under way.
  void Close();

 private:
  int64_t now() const { return loop_.now() - began_; }
  Output Tick();
  void Install(ServedJob& job);
  void Guarded(const std::function<Output()>& step);
  void CarryOut(Output output);
  void Perform(BackgroundTask background_task);
  void Fail(const std::exception_ptr& failure);
  void AddOwnWarning(v1::FleetStatus& status) const;

  const Credentials tls_;
  const FrontOptions options_;
  std::atomic<CallId> calls_ = 0;
  std::array<prometheus::Histogram, 4> histograms_;
  std::atomic<int> holds_ = 0;

  // These belong to the event loop.
  ServedJob job_;
  std::unique_ptr<Front> front_;
  int64_t began_ = 0;  // each job has a clock of its own
  std::stop_source ended_;
  std::vector<Call> held_;  // for the next job
  Gatekeeper gatekeeper_;
  std::unordered_map<CallId, Respond> open_;
  std::exception_ptr failure_;
  bool performing_ = false;

  EventLoop background_;
  EventLoop loop_;
};

}  // namespace niti

#endif  // NITI_SERVER_FRONT_DISPATCHER_H_
