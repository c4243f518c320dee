#include "server/relay/relay.h"

#include <future>

#include "cli/commands.h"
#include "cli/hosting.h"
#include "cli/signals.h"
#include "core/base/log.h"
#include "proto/codec.h"

namespace niti {
namespace {

class RelayCommand {
 public:
  void Add(Command& command) {
    endpoint_.Add(command);
    endpoint_.AddGiveUp(command);
    command.Text("id", "NAME", name_,
                 "The relay's name in reports [the certificate's, or the host's]");
    serving_.listen.port = kDefaultPort + 10;
    AddServerFlags(command, serving_, limits_);
  }

  void Run() {
    const Endpoint upstream = endpoint_.Get();
    if (name_.empty()) name_ = upstream.tls.enabled() ? upstream.tls.identity.name : HostName();
    CheckId(name_);
    serving_.tls = upstream.tls;
    Server server(serving_);
    if (ToString(server.address()) == ToString(upstream.address))
      throw InputError("a relay cannot be its own --aggregator");
    auto hub = std::make_unique<Relay>(name_, limits_);
    Relay& relay = *hub;
    server.Serve(std::move(hub));
    Announce(server);

    // Whichever of the two sides ends first stops the other.
    std::stop_source stop;
    const auto stopper = [&] {
      return std::shared_ptr<void>(nullptr, [&](void*) { stop.request_stop(); });
    };
    const std::stop_callback on_signal(StopOnSignals(), [&] { stop.request_stop(); });
    std::future<bool> serving = std::async(std::launch::async, [&] {
      const auto on_exit = stopper();
      return server.Wait(stop.get_token());
    });
    const auto on_failure = stopper();
    RunRelayUplink(relay, server.loop(), upstream, endpoint_.give_up(), stop.get_token());
    LogInfo(serving.get() ? "the job is finished" : "stopped");
  }

 private:
  EndpointFlags endpoint_;
  std::string name_;
  ServerOptions serving_;
  HubLimits limits_;
};

}  // namespace

void AddRelay(Command& root) {
  root.Subcommand("relay", "Stand between a site's workers and the aggregator")
      .Runs<RelayCommand>();
}

}  // namespace niti
