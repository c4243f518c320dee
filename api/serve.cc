#include "api/serve.h"

#include <malloc.h>

#include <algorithm>
#include <filesystem>
#include <thread>
#include <utility>

#include "core/base/log.h"
#include "core/base/time.h"
#include "server/jobs/root_admin_service.h"
#include "server/store/postgres/postgres_store.h"

namespace niti {

namespace {

ServerOptions ServingFor(ServerOptions serving, const AggregatorOptions& job) {
  serving.front.has_queue = job.takes_jobs && !job.state.empty();
  if (!job.authority.empty()) serving.revocation_files.push_back(job.authority + "/crl.pem");
  return serving;
}

// `niti certs revoke` rewrites only the lists in the authority's own folder.
void WarnOfRevocations(const Credentials& tls, const Registrar& registrar) {
  if (!tls.enabled() || !registrar.folder().empty() || !tls.paths().revocations.empty()) return;
  const std::string path = RevocationsPath(tls.paths());
  if (path.empty() || !std::filesystem::exists(path)) {
    LogWarning("there is no revocation list, so a revoked certificate is accepted; give --tls-crl");
  } else if (!tls.paths().folder.empty()) {
    LogWarning(path,
               " is outside the authority's folder, so a revoked certificate is accepted until the "
               "new crl.pem is copied there; give --authority, or name the list with --tls-crl");
  }
}

// What a standby has when it takes over.
struct Takeover {
  std::shared_ptr<PostgresStore> store;
  std::unique_ptr<HttpServer> pages;  // they answer probes until the job is open
};

std::shared_ptr<JobHost> Host(const AggregatorOptions& job, const ServerOptions& serving,
                              Server& server, Takeover takeover = {}) {
  auto registrar = std::make_unique<Registrar>(job.authority, serving.tls);
  WarnOfRevocations(serving.tls, *registrar);
  const int64_t most = serving.front.workers;
  const auto host = std::make_shared<JobHost>(
      job, most, std::make_shared<Fleet>(job, takeover.store, most, registrar->folder()));
  ServedJob first = host->First();
  takeover.pages.reset();
  server.Serve(std::move(first),
               std::make_shared<RootAdminService>(host, std::move(registrar), job.state));
  return host;
}

// A larger fleet is looked at less often, so that this takes a small share of the event loop.
void KeepInventory(Dispatcher& dispatcher, DeviceRegistry& devices, const std::stop_token& stop) {
  for (std::chrono::nanoseconds wait{}; SleepFor(wait, stop);) {
    const Stopwatch clock;
    std::vector<v1::DeviceRecord> sightings = dispatcher.ObservedDevices();
    wait = std::clamp<std::chrono::nanoseconds>(
        100 * clock.elapsed(), std::chrono::milliseconds(250), std::chrono::seconds(5));
    devices.Sync(std::move(sightings));
  }
  devices.Sync(dispatcher.ObservedDevices(), true);
}

// Watches the served job until `done`, and fails it once it has been blocked in the same way for
// its timeout.
void Supervise(Dispatcher& dispatcher, ActiveJob& job, const std::stop_token& done) {
  std::optional<StartBlocker> seen;
  Stopwatch since;
  while (SleepFor(std::chrono::milliseconds(250), done)) {
    if (dispatcher.Status(false).state() == "training") job.NoteOpenRound();
    const std::optional<StartBlocker> blocker = dispatcher.blocker();
    if (std::exchange(seen, blocker) != blocker) {
      since = {};
      job.NoteBlocker(blocker ? blocker->reason : "");
    }
    if (!blocker || since.elapsed() < std::chrono::milliseconds(blocker->timeout_ms)) continue;
    if (!job.FailBlocked(*blocker)) continue;
    dispatcher.Command(v1::ControlRequest::STOP, blocker->reason);
    return;
  }
}

// Whether the job ended before `stop`. Nothing if it failed, and the server goes on without it.
std::optional<bool> WaitOrRecover(Server& server, JobHost& host, const std::stop_token& stop) {
  try {
    const std::stop_source done;
    const std::stop_callback on_stop(stop, [&] { done.request_stop(); });
    const std::stop_callback on_end(server.dispatcher().ended(), [&] { done.request_stop(); });
    if (host.fleet().takes_jobs) Supervise(server.dispatcher(), *host.active(), done.get_token());
    const bool ended = server.Wait(stop);
    if (!ended) host.active()->NoteCleanExit();
    return server.Status().failure().empty() ? std::optional(ended) : std::nullopt;
  } catch (const std::exception& error) {
    std::optional<ServedJob> idle = host.FailServed(error);
    if (!idle) throw;
    server.dispatcher().Recover(std::move(*idle));
    return std::nullopt;
  }
}

void Lead(const AggregatorOptions& job, const ServerOptions& serving, Takeover takeover,
          const OnJobEnd& on_end, const std::stop_token& stop) {
  Server server(ServingFor(serving, job));
  const std::shared_ptr<JobHost> host = Host(job, serving, server, std::move(takeover));
  DeviceRegistry& devices = host->fleet().devices;
  const std::jthread inventory(
      [&](const std::stop_token& done) { KeepInventory(server.dispatcher(), devices, done); });
  if (const v1::FleetStatus status = server.Status(); status.state() == "idle")
    LogInfo(status.waiting_for());
  while (true) {
    if (server.Status().state() != "idle") {
      if (const std::optional<bool> ended = WaitOrRecover(server, *host, stop)) {
        on_end(server, host->active()->options());
        if (!*ended || !job.takes_jobs) return;
      } else if (!host->fleet().takes_jobs) {
        throw RunError("the job has failed: ", server.Status().failure());
      }
    }
    std::optional<ServedJob> next = host->Next(stop);
    if (!next) return;
    devices.Sync(server.dispatcher().ObservedDevices());
    server.dispatcher().Replace(std::move(*next));
    if (host->IsServedDespitePause()) server.dispatcher().Command(v1::ControlRequest::PAUSE);
    // A failure between two jobs is the fault of neither.
    if (const std::exception_ptr failure = server.dispatcher().failure())
      std::rethrow_exception(failure);
    // Jobs differ in size, and the heap would otherwise stay as large as the largest made it.
    malloc_trim(0);
  }
}

// A standby's mistakes should show now, and not on the day that it is needed.
void CheckAsIfServing(const AggregatorOptions& job, const ServerOptions& serving) {
  const Server server(ServingFor(serving, job));
  const Registrar registrar(job.authority, serving.tls);
  CheckTestIsThere(job.test.path);
}

std::optional<HttpPage> PageOfStandby(const std::string& path) {
  if (path == "/readyz") return Readiness(false);
  if (path == "/metrics") return HttpPage();
  return HttpPage{.body = "This aggregator is standing by.\n", .status = 503};
}

// Stands by, and then leads. True if that ended because the lease was lost. A standby does not
// listen for workers, so that they, and any proxy, turn to the other addresses at once.
bool ServeOneTerm(AggregatorOptions job, ServerOptions& serving, bool is_first,
                  const OnJobEnd& on_end, const std::stop_token& stop) {
  const auto store = std::make_shared<PostgresStore>(
      job.store, job.state, std::chrono::seconds(job.lease_seconds), VersionRulesOf(job));
  Takeover takeover{store, StartHttp(serving, PageOfStandby)};
  if (takeover.pages && is_first) {
    serving.http = takeover.pages->address();  // a port that was picked stays
    LogInfo("readiness at http://", ToString(*serving.http), "/readyz");
  }
  if (!store->lease().Await(!is_first, stop)) return false;
  job.takes_over = !is_first || store->lease().has_stood_by();
  LogInfo("this aggregator has the lease of ", job.store);
  const std::stop_token lost = store->lease().lost();
  const std::stop_source done;
  const std::stop_callback on_stop(stop, [&] { done.request_stop(); });
  const std::stop_callback on_loss(lost, [&] { done.request_stop(); });
  const auto report = [&](Server& server, const AggregatorOptions& ended) {
    if (!lost.stop_requested()) on_end(server, ended);
  };
  try {
    Lead(job, serving, std::move(takeover), report, done.get_token());
  } catch (const LeaseLost&) {
    return true;
  }
  return lost.stop_requested();
}

}  // namespace

std::unique_ptr<Server> StartAggregator(const AggregatorOptions& job,
                                        const ServerOptions& serving) {
  auto server = std::make_unique<Server>(ServingFor(serving, job));
  Host(job, serving, *server);
  return server;
}

void RunAggregator(const AggregatorOptions& job, const ServerOptions& serving,
                   const OnJobEnd& on_end, const std::stop_token& stop) {
  if (job.store.empty()) return Lead(job, serving, {}, on_end, stop);
  CheckAsIfServing(job, serving);
  ServerOptions settled = serving;
  for (bool is_first = true; ServeOneTerm(job, settled, is_first, on_end, stop); is_first = false) {
    if (stop.stop_requested()) return;
    LogWarning("this aggregator has lost the lease, so it serves no workers until it has it again");
    malloc_trim(0);
  }
}

}  // namespace niti
