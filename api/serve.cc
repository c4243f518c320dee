#include "api/serve.h"

#include <malloc.h>

#include <utility>

#include "core/base/log.h"
#include "server/jobs/root_office.h"

namespace niti {

namespace {

std::shared_ptr<JobHost> Host(const AggregatorOptions& job, const ServerOptions& serving,
                              Server& server) {
  auto registrar = std::make_unique<Registrar>(job.authority, serving.tls);
  const auto host = std::make_shared<JobHost>(job, serving.front.workers);
  server.Serve(host->First(), std::make_shared<RootOffice>(host, std::move(registrar), job.state));
  return host;
}

// Whether the job ended before `stop`. Nothing if it failed, and the server goes on without it.
std::optional<bool> WaitOrRecover(Server& server, JobHost& host, const std::stop_token& stop) {
  try {
    return server.Wait(stop);
  } catch (const std::exception& error) {
    std::optional<ServedJob> idle = host.FailServed(error);
    if (!idle) throw;
    server.dispatcher().Recover(std::move(*idle));
    return std::nullopt;
  }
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
      if (const std::optional<bool> ended = WaitOrRecover(server, *host, stop)) {
        on_end(server, host->current_options());
        if (!*ended || !job.takes_jobs) return;
      }
    }
    std::optional<ServedJob> next = host->Next(stop);
    if (!next) return;
    server.dispatcher().Replace(std::move(*next));
    // Jobs differ in size, and the heap would otherwise stay as large as the largest made it.
    malloc_trim(0);
  }
}

}  // namespace niti
