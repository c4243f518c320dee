#ifndef NITI_SERVER_FRONT_DISPATCHER_H_
#define NITI_SERVER_FRONT_DISPATCHER_H_

#include <grpcpp/security/auth_context.h>
#include <prometheus/histogram.h>

#include <array>
#include <atomic>
#include <memory>
#include <optional>
#include <vector>

#include "server/front/gatekeeper.h"
#include "server/front/job_slot.h"

namespace niti {

// Runs a server's slots on one event loop, and hands each call to the slot that it is for.
// Thread-safe.
//
// A call that names none is for the first job: of those that are running, the one that began first,
// or else the one that was first last. To such callers, the jobs so come one after another.
class Dispatcher : JobSlot::Owner {
 public:
  // A slot for each job. There must be one at least.
  Dispatcher(std::vector<ServedJob> jobs, const FrontOptions& options, Gatekeeper gatekeeper,
             Credentials tls);
  ~Dispatcher() override { Close(); }

  // Who makes a call, and for which slot.
  struct Origin {
    std::shared_ptr<const grpc::AuthContext> caller;
    std::optional<int64_t> slot;
  };

  CallId NewCall() { return ++calls_; }
  void Post(std::function<void()> task) { loop_.Post(std::move(task)); }
  // For a posted task only. See JobSlot::Handle.
  void Dispatch(CallId call, const Origin& origin, Request request,
                const JobSlot::Respond& respond);
  // For a posted task only. Throws CallError.
  Peer Identify(const grpc::AuthContext* caller) { return gatekeeper_.Identify(caller); }

  // A slot lasts as long as the dispatcher.
  JobSlot& AddSlot(ServedJob job);
  JobSlot& slot(int number);
  // By the job's number or id, as "last", or with no name the first. Null if no slot has it.
  JobSlot* Find(const std::string& job);
  std::vector<JobSlot*> Running();
  // A relay's first job is its aggregator's, or workers at two sites could wait for each other.
  void FollowFirst(int slot);

  // Every device once, as the slot that it is busiest in sees it.
  std::vector<v1::DeviceRecord> ObservedDevices();
  std::optional<Validity> FirstCallerToExpire();
  std::string RevocationsPem();
  void TakeRevocations(const std::string& pem);
  const Credentials& tls() const { return tls_; }
  const prometheus::Histogram& histogram(Measure::Of of) const {
    return histograms_[static_cast<int>(of)];
  }

  // Closes every slot.
  void Close();

 private:
  void Observe(const Measure& measure) override;
  void Complete(Response& response) const override;
  std::unique_ptr<JobSlot> NewSlot(ServedJob job);
  void Tick();
  void WakeStandby();
  void TellAll(const Call& call, JobSlot& answering, const JobSlot::Respond& respond);
  int announced_slots() const;
  bool IsCurrent(const v1::Notice& notice) const;
  JobSlot& First();
  JobSlot* Named(const std::string& job);
  JobSlot& SlotFor(const Call& call, std::optional<int64_t> slot);

  const Credentials tls_;
  const FrontOptions options_;
  std::atomic<CallId> calls_ = 0;
  std::array<prometheus::Histogram, 4> histograms_;

  // These belong to the event loop.
  Gatekeeper gatekeeper_;
  std::vector<std::unique_ptr<JobSlot>> slots_;
  int first_ = 0;
  std::optional<int> followed_;

  EventLoop loop_;
};

}  // namespace niti

#endif  // NITI_SERVER_FRONT_DISPATCHER_H_
