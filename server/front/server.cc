#include "server/front/server.h"

#include <grpcpp/ext/proto_server_reflection_plugin.h>
#include <grpcpp/health_check_service_interface.h>

#include "core/base/log.h"
#include "net/backoff.h"
#include "net/channel.h"
#include "server/front/pages.h"

namespace niti {
namespace {

const Address& Permitted(const ServerOptions& options) {
  const Identity& identity = options.tls.identity;
  if (options.tls.enabled() &&
      (X509_get_extended_key_usage(
           ParseCertificates(options.tls.certificate, "the certificate").front().get()) &
       XKU_SSL_SERVER) == 0) {
    throw InputError("the certificate of '", identity.name,
                     "' cannot serve; issue one with --role aggregator or --role relay");
  }
  if (options.tls.enabled() || IsLoopback(options.listen) || !Resolve(options.listen))
    return options.listen;
  if (!options.insecure) {
    throw InputError("without TLS, anyone who can reach ", ToString(options.listen),
                     " could join, read the model or stop the job; give --tls (see 'niti certs "
                     "init'), or --insecure on a network that you trust");
  }
  LogWarning("listening beyond loopback without TLS");
  return options.listen;
}

}  // namespace

Server::Server(ServerOptions options)
    : options_(std::move(options)), listener_(Permitted(options_)), gatekeeper_(options_.tls) {}

// Once a step has failed, the hub's memory may be ahead of its store, so it answers no more calls.
void Server::Guarded(const std::function<void()>& step) {
  if (failure_) return;
  try {
    step();
    if (hub_->IsDone()) ended_.request_stop();
  } catch (...) {
    failure_ = std::current_exception();
    hub_->Close();
    ended_.request_stop();
  }
}

void Server::Serve(std::unique_ptr<Hub> hub) {
  hub_ = std::move(hub);
  loop_ = std::make_unique<EventLoop>([this](int64_t now) { hub_->SetTime(now); },
                                      [this] { Guarded([&] { hub_->Advance(); }); },
                                      [this] {
                                        gatekeeper_.Refresh();
                                        Guarded([&] { hub_->Tick(); });
                                      });
  StartHttp();
  service_ = std::make_unique<Service>(*hub_, *loop_, gatekeeper_);
  grpc::EnableDefaultHealthCheckService(true);
  grpc::reflection::InitProtoReflectionServerBuilderPlugin();
  grpc::ServerBuilder builder;
  ConfigureServer(builder);
  builder.RegisterService(service_.get());
  acceptor_ = builder.experimental().AddExternalConnectionAcceptor(
      grpc::ServerBuilder::experimental_type::ExternalConnectionType::FROM_FD,
      ServerCredentials(options_.tls));
  grpc_ = builder.BuildAndStart();
  if (!grpc_) throw RunError("gRPC cannot start; --log-level debug shows why");
  grpc_->GetHealthCheckService()->SetServingStatus(v1::Federation::service_full_name(), true);
  listener_.Start(options_.max_connections, [this](int listening, int connection) {
    grpc::experimental::ExternalConnectionAcceptor::NewConnectionParameters parameters{
        .listener_fd = listening, .fd = connection};
    acceptor_->HandleNewConnection(&parameters);
  });
}

void Server::StartHttp() {
  if (!options_.http) return;
  const auto pages = [this](const std::string& path) { return PageOf(path, *hub_, *loop_); };
  try {
    http_ = std::make_unique<HttpServer>(*options_.http, pages);
  } catch (const RunError&) {
    if (!options_.any_http_port) throw;
    http_ = std::make_unique<HttpServer>(Address{options_.http->host, 0}, pages);
  }
}

std::optional<Address> Server::http_address() const {
  return http_ ? std::optional(http_->address()) : std::nullopt;
}

bool Server::Wait(const std::stop_token& stop) {
  std::stop_source woken;
  const std::stop_callback on_stop(stop, [&] { woken.request_stop(); });
  const std::stop_callback on_end(ended_.get_token(), [&] { woken.request_stop(); });
  while (SleepFor(std::chrono::hours(1), woken.get_token())) {
  }
  if (const std::exception_ptr failure = loop_->Call([&] { return failure_; }))
    std::rethrow_exception(failure);
  return ended_.stop_requested();
}

Server::~Server() {
  listener_.Stop();
  http_.reset();
  if (loop_) loop_->Call([&] { hub_->Close(); });
  if (grpc_) grpc_->Shutdown(std::chrono::system_clock::now() + std::chrono::milliseconds(300));
}

}  // namespace niti
