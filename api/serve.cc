#include "api/serve.h"

#include <malloc.h>

#include <algorithm>
#include <filesystem>
#include <thread>
#include <utility>

#include "core/base/log.h"
#include "core/base/time.h"
#include "net/metric_page.h"
#include "server/jobs/root_admin_service.h"
#include "server/store/postgres/postgres_store.h"

namespace niti {

namespace {

ServerOptions ServingFor(ServerOptions serving, const AggregatorOptions& job) {
  serving.front.has_queue = job.takes_jobs && !job.state.empty();
  if (job.max_jobs > 1 && !serving.front.has_queue)
    throw InputError(
        "--max-jobs needs --keep-serving and a --state folder, to take submitted jobs");
  serving.most_slots = static_cast<int>(job.max_jobs);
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
  std::vector<ServedJob> first = host->First();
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

void Lead(const AggregatorOptions& job, const ServerOptions& serving, Takeover takeover,
          const OnJobEnd& on_end, const std::stop_token& stop) {
  Server server(ServingFor(serving, job));
  const std::shared_ptr<JobHost> host = Host(job, serving, server, std::move(takeover));
  DeviceRegistry& devices = host->fleet().devices;
  const std::jthread inventory(
      [&](const std::stop_token& done) { KeepInventory(server.dispatcher(), devices, done); });
  if (const v1::FleetStatus status = server.dispatcher().Find("")->Status();
      status.state() == "idle")
    LogInfo(status.waiting_for());
  RunSlots(server.dispatcher(), *host, on_end, stop);
}

// A standby's mistakes should show now, and not on the day that it is needed.
void CheckAsIfServing(const AggregatorOptions& job, const ServerOptions& serving) {
  const Server server(ServingFor(serving, job));
  const Registrar registrar(job.authority, serving.tls);
  CheckTestIsThere(job.test.path);
}

std::optional<HttpPage> PageOfStandby(const std::string& path, const Credentials& tls) {
  if (path == "/readyz") return Readiness(false);
  if (path != "/metrics") {
    return HttpPage{.body = "This aggregator is standing by, or waiting for its database.\n",
                    .status = 503};
  }
  MetricPage page;
  page.Gauge("niti_info", "Always 1.", 1, {{"role", "standby"}, {"model", ""}});
  page.Expiries(tls);
  return page.Finish();
}

// Stands by, and then leads. True if that ended because the lease was lost. A standby does not
// listen for workers, so that they, and any proxy, turn to the other addresses at once.
bool ServeOneTerm(AggregatorOptions job, ServerOptions& serving, bool is_first,
                  const OnJobEnd& on_end, const std::stop_token& stop) {
  const auto store = std::make_shared<PostgresStore>(
      job.store, job.state, std::chrono::seconds(job.lease_seconds), VersionRulesOf(job));
  Takeover takeover{store, StartHttp(serving, [tls = serving.tls](const std::string& path) {
                      return PageOfStandby(path, tls);
                    })};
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
  const auto report = [&](const v1::FleetStatus& status, const AggregatorOptions& ended) {
    if (!lost.stop_requested()) on_end(status, ended);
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
