#ifndef NITI_SERVER_FRONT_SERVER_H_
#define NITI_SERVER_FRONT_SERVER_H_

#include <atomic>
#include <exception>
#include <memory>
#include <optional>
#include <stop_token>

#include "net/http_server.h"
#include "server/front/listener.h"
#include "server/front/service.h"

namespace niti {

struct ServerOptions {
  Address listen{"127.0.0.1", kDefaultPort};
  std::optional<Address> http;
  bool any_http_port = false;  // take a free port if that one is in use
  Tls tls;
  bool insecure = false;
  int64_t max_connections = 20'100;
};

// Puts a hub on the network: gRPC with health and reflection, and the web pages.
class Server {
 public:
  // Takes the port, so that a mistake shows before any slow work. Throws InputError or RunError.
  explicit Server(ServerOptions options);
  Server(const Server&) = delete;
  Server& operator=(const Server&) = delete;
  ~Server();

  // Starts to answer calls. From now on the hub may be touched only on loop().
  void Serve(std::unique_ptr<Hub> hub);

  const Address& address() const { return listener_.address(); }
  std::optional<Address> http_address() const;
  EventLoop& loop() { return *loop_; }
  v1::FleetStatus Status() {
    return loop_->Call([&] { return hub_->Status(false); });
  }

  // Returns true when the job is over and the workers are told, or false on `stop`. Throws what
  // made the hub fail.
  bool Wait(const std::stop_token& stop);

 private:
  void Guarded(const std::function<void()>& step);
  void StartHttp();

  ServerOptions options_;
  Listener listener_;
  Gatekeeper gatekeeper_;
  std::unique_ptr<Hub> hub_;
  std::exception_ptr failure_;
  std::stop_source ended_;
  std::unique_ptr<EventLoop> loop_;
  std::unique_ptr<Service> service_;
  std::unique_ptr<grpc::experimental::ExternalConnectionAcceptor> acceptor_;
  std::unique_ptr<grpc::Server> grpc_;
  std::unique_ptr<HttpServer> http_;
};

}  // namespace niti

#endif  // NITI_SERVER_FRONT_SERVER_H_
