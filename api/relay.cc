#include "api/relay.h"

#include <future>
#include <thread>

#include "core/base/log.h"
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

class Relay {
 public:
  Relay(RelayOptions options, const std::stop_token& stop)
      : options_(std::move(options)),
        on_stop_(stop, [this] { leaving_.request_stop(); }),
        server_(options_.serving) {}

  bool Run() {
    for (const Address& upstream : AddressesOf(options_.upstream)) {
      if (ToString(server_.address()) == ToString(upstream))
        throw InputError("a relay cannot be its own --aggregator");
    }
    admin_service_ = std::make_shared<RelayAdminService>(options_.name, options_.upstream, stop());
    server_.Serve(NewJob(), admin_service_);
    std::jthread notices;
    std::jthread revocations;
    const std::shared_ptr<void> on_exit = StopsOnExit(leaving_);
    if (options_.upstream.tls.enabled())
      revocations =
          std::jthread([&] { admin_service_->PassRevocations(server_.dispatcher(), stop()); });
    if (!options_.stays) return RelayOneJob();
    notices = std::jthread([&] { admin_service_->PassNotices(server_.dispatcher(), stop()); });
    Stay();
    return false;
  }

 private:
  std::stop_token stop() const { return leaving_.get_token(); }

  ServedJob NewJob() {
    auto job = std::make_unique<RelayJob>(options_.name);
    job_ = job.get();
    if (options_.stays) job->ExpectNoStragglers();
    return {.logic = std::move(job), .is_last = !options_.stays};
  }

  void Idle(const std::string& why) {
    job_ = nullptr;
    server_.dispatcher().Replace({std::make_unique<NoJob>("relay", why)});
  }

  // Whichever of the two sides ends first stops the other.
  bool RelayOneJob() {
    const std::stop_source ending;
    const std::stop_callback on_stop(stop(), [&] { ending.request_stop(); });
    std::future<bool> serving = std::async(std::launch::async, [&] {
      const auto on_exit = StopsOnExit(ending);
      return server_.Wait(ending.get_token());
    });
    const auto on_failure = StopsOnExit(ending);
    RunRelayUplink(*job_, server_.dispatcher(), options_.upstream, options_.give_up,
                   ending.get_token());
    return serving.get();
  }

  // A finished job stays on offer until the next, for the workers that were away.
  void Stay() {
    Uplink uplink(options_.upstream, stop());
    Backoff backoff(uplink, options_.give_up, stop());
    Standby standby(uplink, {options_.name, Role::kRelay});
    for (bool is_first = true; !stop().stop_requested();) {
      bool has_job = false;
      try {
        has_job = standby.Ask();
        backoff.Succeeded();
      } catch (const CallError& error) {
        backoff.Failed(error);
        continue;
      }
      if (std::exchange(is_first, false) && !has_job) {
        LogInfo("waiting for a job");
        Idle("the relay waits for a job");
      }
      if (has_job) TakePart(standby);
    }
  }

  void TakePart(Standby& standby) {
    server_.dispatcher().Replace(NewJob());
    try {
      if (RelayOneJob()) LogInfo("the job is finished; waiting for the next");
      standby.Finished();
    } catch (const InputError& error) {
      if (const auto failure = server_.dispatcher().failure()) std::rethrow_exception(failure);
      LogWarning("sitting this job out: ", error.what());
      standby.SitOut(error.what());
      admin_service_->SitOut(standby.notice().digest(), error.what());
      Idle(Concat("the relay sits a job out: ", error.what()));
    }
  }

  RelayOptions options_;
  std::stop_source leaving_;
  std::stop_callback<std::function<void()>> on_stop_;
  Server server_;
  std::shared_ptr<RelayAdminService> admin_service_;
  RelayJob* job_ = nullptr;  // the server's
};

}  // namespace

bool RunRelay(RelayOptions options, const std::stop_token& stop) {
  const Credentials& tls = options.serving.tls = options.upstream.tls;
  if (options.name.empty()) options.name = tls.enabled() ? tls.identity().name : HostName();
  CheckId(options.name);
  return Relay(std::move(options), stop).Run();
}

}  // namespace niti
