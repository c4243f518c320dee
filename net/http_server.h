#ifndef NITI_NET_HTTP_SERVER_H_
#define NITI_NET_HTTP_SERVER_H_

#include <functional>
#include <future>
#include <memory>
#include <optional>
#include <string>

#include "net/address.h"

namespace httplib {
class Server;
}

namespace niti {

inline constexpr int kDefaultHttpPort = 7701;

struct HttpPage {
  std::string body;
  std::string type = "text/plain; charset=utf-8";
  int status = 200;
  std::string location;  // of a redirect
};

// A read-only web server. It answers /healthz itself.
class HttpServer {
 public:
  // Called on the server's threads. Nothing means 404.
  using Handler = std::function<std::optional<HttpPage>(const std::string& path)>;

  // Port 0 picks a free port. Throws RunError if the port is taken.
  HttpServer(Address address, Handler handler);
  HttpServer(const HttpServer&) = delete;
  HttpServer& operator=(const HttpServer&) = delete;
  ~HttpServer();

  const Address& address() const { return address_; }

 private:
  Address address_;
  std::unique_ptr<httplib::Server> server_;
  std::future<void> listening_;
};

// The answer to /readyz.
HttpPage Readiness(bool ready);

}  // namespace niti

#endif  // NITI_NET_HTTP_SERVER_H_
