#ifndef NITI_SERVER_FRONT_SERVER_H_
#define NITI_SERVER_FRONT_SERVER_H_

#include <grpcpp/server_builder.h>

#include <memory>
#include <optional>
#include <stop_token>

#include "net/http_server.h"
#include "server/front/admin_service.h"
#include "server/front/dispatcher.h"
#include "server/front/listener.h"

namespace niti {

class Service;

struct ServerOptions {
  Address listen{"127.0.0.1", kDefaultPort};
  std::optional<Address> http;
  bool any_http_port = false;  // take a free port if that one is in use
  Credentials tls;
  bool insecure = false;
  int64_t max_connections = 20'100;
  int most_slots = 1;  // that it may come to have
  FrontOptions front;
  std::vector<std::string> revocation_files;  // besides the one among the TLS files
};

// Null if the options ask for no pages.
std::unique_ptr<HttpServer> StartHttp(const ServerOptions& options,
                                      const HttpServer::Handler& pages);

// Puts a job on the network: gRPC with health and reflection, and the web pages.
class Server {
 public:
  // Takes the port, so that a mistake shows before any slow work. Throws InputError or RunError.
  explicit Server(ServerOptions options);
  Server(const Server&) = delete;
  Server& operator=(const Server&) = delete;
  ~Server();

  // Starts to answer calls, and logs where. Everything below needs this first.
  void Serve(std::vector<ServedJob> jobs, std::shared_ptr<AdminService> admin_service);
  void Serve(ServedJob job,
             std::shared_ptr<AdminService> admin_service = std::make_shared<AdminService>());

  const Address& address() const { return listener_.address(); }
  Dispatcher& dispatcher() { return *dispatcher_; }

  // For a server with one slot. See JobSlot.
  v1::FleetStatus Status() { return dispatcher_->slot(0).Status(); }
  bool Wait(const std::stop_token& stop) { return dispatcher_->slot(0).Wait(stop); }

 private:
  struct Door {
    std::shared_ptr<grpc::ServerCredentials> credentials;
    std::unique_ptr<grpc::experimental::ExternalConnectionAcceptor> acceptor;
  };

  ServerOptions options_;
  Listener listener_;
  Gatekeeper gatekeeper_;  // until the dispatcher takes it
  std::shared_ptr<AdminService> admin_service_;
  std::unique_ptr<Dispatcher> dispatcher_;
  std::unique_ptr<Service> service_;
  Door members_;
  Door strangers_;  // in place of the other while devices may enrol
  std::unique_ptr<grpc::Server> grpc_;
  std::unique_ptr<HttpServer> http_;
};

}  // namespace niti

#endif  // NITI_SERVER_FRONT_SERVER_H_
