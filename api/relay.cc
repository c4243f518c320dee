#include "api/relay.h"

#include <future>

#include "core/base/log.h"
#include "core/base/thread_group.h"
#include "net/backoff.h"
#include "net/standby.h"
#include "proto/codec.h"
#include "server/relay/relay_admin_service.h"
#include "server/relay/relay_uplink.h"
#include "server/rounds/no_job.h"

namespace niti {
namespace {

std::shared_ptr<void> StopsOnExit(const std::stop_source& source) {
  return {nullptr, [source](void*) { source.request_stop(); }};
}

std::pair<ServedJob, RelayJob*> NewRelayJob(const RelayOptions& options) {
  auto job = std::make_unique<RelayJob>(options.name);
  if (options.stays) job->ExpectNoStragglers();
  std::pair<ServedJob, RelayJob*> made;
  made.second = job.get();
  made.first.logic = std::move(job);
  made.first.is_last = !options.stays;
  return made;
}

ServedJob IdleRelay(const std::string& why = "the relay waits for a job") {
  ServedJob idle;
  idle.logic = std::make_unique<NoJob>("relay", why);
  return idle;
}

// Relays the jobs of one of the aggregator's slots, or without --stay its first job.
class RelaySlot {
 public:
  // All that it refers to must outlive it.
  RelaySlot(const RelayOptions& options, JobSlot& server, int number, std::stop_token stop)
      : options_(options), server_(server), number_(number), stop_(std::move(stop)) {}

  // Whichever of the two sides ends first stops the other. Returns whether the job is finished.
  bool RelayOneJob(RelayJob& job) {
    const std::stop_source ending;
    const std::stop_callback on_stop(stop_, [&] { ending.request_stop(); });
    std::future<bool> serving = std::async(std::launch::async, [&] {
      const auto on_exit = StopsOnExit(ending);
      return server_.Wait(ending.get_token());
    });
    const auto on_failure = StopsOnExit(ending);
    Uplink uplink(options_.upstream, ending.get_token(),
                  options_.stays ? std::optional(number_) : std::nullopt);
    if (!RunRelayUplink(job, server_, uplink, options_.stays, options_.give_up, ending.get_token()))
      ending.request_stop();
    return serving.get();
  }

  // A finished job stays on offer until the next, for the workers that were away.
  void Stay(RelayAdminService& admin_service) {
    Uplink uplink(options_.upstream, stop_, number_);
    Backoff backoff(uplink, options_.give_up, stop_);
    Standby standby(uplink, {options_.name, Role::kRelay});
    for (bool is_first = true; !stop_.stop_requested();) {
      bool has_job = false;
      try {
        has_job = standby.Ask();
        backoff.Succeeded();
      } catch (const CallError& error) {
        backoff.Failed(error);
        continue;
      }
      if (std::exchange(is_first, false) && !has_job && number_ == 0) {
        LogInfo("waiting for a job");
        server_.Replace(IdleRelay());
      }
      if (has_job) TakePart(standby, admin_service);
    }
  }

 private:
  void TakePart(Standby& standby, RelayAdminService& admin_service) {
    auto [served, job] = NewRelayJob(options_);
    server_.Replace(std::move(served));
    // A job that a failed slot does not take is destroyed at once.
    if (const auto failure = server_.failure()) std::rethrow_exception(failure);
    try {
      if (RelayOneJob(*job)) {
        LogInfo("the job is finished; waiting for the next");
      } else if (!stop_.stop_requested()) {
        server_.Replace(IdleRelay());
      }
      standby.Finished();
    } catch (const InputError& error) {
      if (const auto failure = server_.failure()) std::rethrow_exception(failure);
      SitOut(error.what(), standby, admin_service);
    } catch (const std::exception& error) {
      if (!IsOutOfMemory(error)) throw;
      SitOut("the relay has too little memory for it", standby, admin_service);
    }
  }

  void SitOut(const std::string& reason, Standby& standby, RelayAdminService& admin_service) {
    server_.Recover(IdleRelay("the relay sits a job out: " + reason));
    LogWarning("sitting this job out: ", reason);
    standby.SitOut(reason);
    admin_service.SitOut(number_, standby.notice().digest(), reason);
  }

  const RelayOptions& options_;
  JobSlot& server_;
  const int number_;
  const std::stop_token stop_;
};

// A relay that stays has as many slots as its aggregator.
class Relay {
 public:
  Relay(RelayOptions options, const std::stop_token& stop)
      : options_(std::move(options)), server_(options_.serving), threads_(stop) {}

  bool Run() {
    for (const Address& upstream : AddressesOf(options_.upstream)) {
      if (ToString(server_.address()) == ToString(upstream))
        throw InputError("a relay cannot be its own --aggregator");
    }
    admin_service_ = std::make_shared<RelayAdminService>(options_.name, options_.upstream, stop());
    auto [served, job] = NewRelayJob(options_);
    server_.Serve(std::move(served), admin_service_);
    if (options_.upstream.tls.enabled())
      threads_.Add([this] { admin_service_->PassRevocations(server_.dispatcher(), stop()); });
    bool is_finished = false;
    threads_.RunAndStop([&, first = job] {
      JobSlot& slot = server_.dispatcher().slot(0);
      if (options_.stays) return Stay(slot, 0);
      is_finished = RelaySlot(options_, slot, 0, stop()).RelayOneJob(*first);
    });
    return is_finished;
  }

 private:
  std::stop_token stop() const { return threads_.token(); }

  void Stay(JobSlot& slot, int number) {
    threads_.Add([this, &slot, number] {
      admin_service_->PassNotices(
          slot, number, [this](const v1::Notice& notice) { Follow(notice); }, stop());
    });
    RelaySlot(options_, slot, number, stop()).Stay(*admin_service_);
  }

  void Follow(const v1::Notice& notice) {
    for (; slots_ < std::min(notice.slots(), kMaxSlots); ++slots_) {
      JobSlot& slot = server_.dispatcher().AddSlot(IdleRelay());
      threads_.Add([this, &slot, number = slots_] { Stay(slot, number); });
    }
    server_.dispatcher().FollowFirst(notice.first_slot());
  }

  RelayOptions options_;
  Server server_;
  std::shared_ptr<RelayAdminService> admin_service_;
  int slots_ = 1;  // it belongs to the thread that follows the notices
  ThreadGroup threads_;
};

}  // namespace

bool RunRelay(RelayOptions options, const std::stop_token& stop) {
  const Credentials& tls = options.serving.tls = options.upstream.tls;
  if (options.name.empty()) options.name = tls.enabled() ? tls.identity().name : HostName();
  CheckId(options.name);
  options.serving.front.is_relay = true;
  if (options.stays) options.serving.most_slots = kMaxSlots;
  return Relay(std::move(options), stop).Run();
}

}  // namespace niti
