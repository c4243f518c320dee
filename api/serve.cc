#include "api/serve.h"

#include <malloc.h>

#include <utility>

#include "core/base/log.h"
#include "core/base/time.h"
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

// Fails the served job once it has been blocked in the same way for its timeout. Returns whether it
// did so before `done`.
bool FailIfBlocked(Dispatcher& dispatcher, JobHost& host, const std::stop_token& done) {
  std::optional<Blockage> seen;
  Stopwatch since;
  while (SleepFor(std::chrono::milliseconds(250), done)) {
    const std::optional<Blockage> blockage = dispatcher.blockage();
    if (std::exchange(seen, blockage) != blockage) {
      since = {};
      host.NoteBlockage(blockage ? blockage->reason : "");
    }
    if (!blockage || since.elapsed() < std::chrono::milliseconds(blockage->timeout_ms)) continue;
    if (!host.FailBlocked(*blockage)) continue;
    dispatcher.FailJob(blockage->reason);
    return true;
  }
  return false;
}

// Whether the job ended before `stop`. Nothing if it failed, and the server goes on without it.
std::optional<bool> WaitOrRecover(Server& server, JobHost& host, const std::stop_token& stop) {
  try {
    const std::stop_source done;
    const std::stop_callback on_stop(stop, [&] { done.request_stop(); });
    const std::stop_callback on_end(server.dispatcher().ended(), [&] { done.request_stop(); });
    const bool failed =
        host.takes_jobs() && FailIfBlocked(server.dispatcher(), host, done.get_token());
    const bool ended = server.Wait(stop);
    return failed ? std::nullopt : std::optional(ended);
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
    // A failure between two jobs is the fault of neither.
    if (const std::exception_ptr failure = server.dispatcher().failure())
      std::rethrow_exception(failure);
    // Jobs differ in size, and the heap would otherwise stay as large as the largest made it.
    malloc_trim(0);
  }
}

}  // namespace niti
