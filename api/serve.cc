#include "api/serve.h"

#include <future>
#include <utility>

#include "proto/codec.h"
#include "server/relay/relay_uplink.h"

namespace niti {

std::unique_ptr<Server> StartAggregator(const AggregatorOptions& job,
                                        const ServerOptions& serving) {
  auto server = std::make_unique<Server>(serving);
  server->Serve(OpenRootJob(job, serving.front.workers));
  return server;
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
