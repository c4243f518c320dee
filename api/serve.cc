#include "api/serve.h"

#include <malloc.h>

#include <future>
#include <utility>

#include "core/base/log.h"
#include "proto/codec.h"
#include "server/jobs/root_office.h"
#include "server/relay/relay_uplink.h"

namespace niti {

namespace {

std::shared_ptr<JobHost> Host(const AggregatorOptions& job, const ServerOptions& serving,
                              Server& server) {
  const auto host = std::make_shared<JobHost>(job, serving.front.workers);
  server.Serve(host->First(), std::make_shared<RootOffice>(host, job.state));
  return host;
}

}  // namespace

std::unique_ptr<Server> StartAggregator(const AggregatorOptions& job,
                                        const ServerOptions& serving) {
  auto server = std::make_unique<Server>(serving);
  Host(job, serving, *server);
  return server;
}

void RunAggregator(const AggregatorOptions& job, const ServerOptions& serving,
                   const std::function<void(Server&, const AggregatorOptions&)>& on_end,
                   const std::stop_token& stop) {
  Server server(serving);
  const std::shared_ptr<JobHost> host = Host(job, serving, server);
  if (const v1::FleetStatus status = server.Status(); status.state() == "idle")
    LogInfo(status.waiting_for());
  while (true) {
    if (server.Status().state() != "idle") {
      const bool ended = server.Wait(stop);
      on_end(server, host->current_options());
      if (!ended || !job.takes_jobs) return;
    }
    std::optional<ServedJob> next = host->Next(stop);
    if (!next) return;
    server.dispatcher().Replace(std::move(*next));
    // Jobs differ in size, and the heap would otherwise stay as large as the largest made it.
    malloc_trim(0);
  }
}

bool RunRelay(RelayOptions options, const std::stop_token& stop) {
  const Credentials& tls = options.serving.tls = options.upstream.tls;
  if (options.name.empty()) options.name = tls.enabled() ? tls.identity().name : HostName();
  CheckId(options.name);
  Server server(options.serving);
  if (ToString(server.address()) == ToString(options.upstream.address))
    throw InputError("a relay cannot be its own --aggregator");
  auto job = std::make_unique<RelayJob>(options.name);
  RelayJob& relay = *job;
  server.Serve({std::move(job)});

  // Whichever of the two sides ends first stops the other.
  const std::stop_source ending;
  const auto stopper = [&] {
    return std::shared_ptr<void>(nullptr, [&](void*) { ending.request_stop(); });
  };
  const std::stop_callback on_stop(stop, [&] { ending.request_stop(); });
  std::future<bool> serving = std::async(std::launch::async, [&] {
    const auto on_exit = stopper();
    return server.Wait(ending.get_token());
  });
  const auto on_failure = stopper();
  RunRelayUplink(relay, server.dispatcher(), options.upstream, options.give_up, ending.get_token());
  return serving.get();
}

}  // namespace niti
