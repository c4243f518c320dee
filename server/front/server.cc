#include "server/front/server.h"

#include <grpcpp/ext/proto_server_reflection_plugin.h>
#include <grpcpp/health_check_service_interface.h>

#include "core/base/log.h"
#include "core/base/time.h"
#include "net/channel.h"
#include "net/server_credentials.h"
#include "server/front/pages.h"
#include "server/front/service.h"

namespace niti {
namespace {

const Address& Permitted(const ServerOptions& options) {
  if (options.tls.enabled() &&
      (X509_get_extended_key_usage(
           ParseCertificates(options.tls.Current()->certificate, "the certificate").front().get()) &
       XKU_SSL_SERVER) == 0) {
    throw InputError("the certificate of '", options.tls.identity().name,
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

std::unique_ptr<HttpServer> StartHttp(const ServerOptions& options,
                                      const HttpServer::Handler& pages) {
  if (!options.http) return nullptr;
  try {
    return std::make_unique<HttpServer>(*options.http, pages);
  } catch (const RunError&) {
    if (!options.any_http_port) throw;
    return std::make_unique<HttpServer>(Address{options.http->host, 0}, pages);
  }
}

Server::Server(ServerOptions options)
    : options_(std::move(options)),
      listener_(Permitted(options_)),
      gatekeeper_(options_.tls, options_.revocation_files) {}

void Server::Serve(ServedJob job, std::shared_ptr<AdminService> admin_service) {
  std::vector<ServedJob> jobs;
  jobs.push_back(std::move(job));
  Serve(std::move(jobs), std::move(admin_service));
}

void Server::Serve(std::vector<ServedJob> jobs, std::shared_ptr<AdminService> admin_service) {
  admin_service_ = std::move(admin_service);
  dispatcher_ = std::make_unique<Dispatcher>(std::move(jobs), options_.front,
                                             std::move(gatekeeper_), options_.tls);
  http_ = StartHttp(options_, [this](const std::string& path) {
    return PageOf(path, *dispatcher_, *admin_service_);
  });
  service_ = std::make_unique<Service>(*dispatcher_, *admin_service_);
  grpc::EnableDefaultHealthCheckService(true);
  grpc::reflection::InitProtoReflectionServerBuilderPlugin();
  grpc::ServerBuilder builder;
  ConfigureServer(builder, options_.most_slots);
  builder.RegisterService(service_.get());
  for (Door* door : {&members_, &strangers_}) {
    door->credentials = ServerCredentials(options_.tls, door == &strangers_);
    door->acceptor = builder.experimental().AddExternalConnectionAcceptor(
        grpc::ServerBuilder::experimental_type::ExternalConnectionType::FROM_FD, door->credentials);
  }
  grpc_ = builder.BuildAndStart();
  if (!grpc_) throw RunError("gRPC cannot start; --log-level debug shows why");
  grpc_->GetHealthCheckService()->SetServingStatus(v1::Federation::service_full_name(), true);
  listener_.Start(options_.max_connections, [this](int listening, int connection) {
    grpc::experimental::ExternalConnectionAcceptor::NewConnectionParameters parameters{
        .listener_fd = listening, .fd = connection};
    v1::Notice notice;
    admin_service_->Complete(notice);
    (notice.enrols() ? strangers_ : members_).acceptor->HandleNewConnection(&parameters);
  });
  LogInfo("listening on ", ToString(address()));
  if (http_) LogInfo("dashboard at http://", ToString(http_->address()), "/");
}

Server::~Server() {
  listener_.Stop();
  http_.reset();
  if (dispatcher_) dispatcher_->Close();
  if (grpc_) grpc_->Shutdown(std::chrono::system_clock::now() + std::chrono::milliseconds(300));
}

}  // namespace niti
