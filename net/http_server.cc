#include "net/http_server.h"

#include <httplib.h>

#include "core/base/error.h"

namespace niti {
namespace {

HttpPage PageFor(const httplib::Request& request, const HttpServer::Handler& handler) {
  if (request.method != "GET" && request.method != "HEAD")
    return {.body = "this server is read-only\n", .status = 405};
  if (request.path == "/healthz") return {"ok\n"};
  try {
    return handler(request.path).value_or(HttpPage{.body = "not found\n", .status = 404});
  } catch (const std::exception& error) {
    return {.body = Concat(error.what(), "\n"), .status = 503};
  }
}

}  // namespace

HttpServer::HttpServer(Address address, Handler handler)
    : address_(std::move(address)), server_(std::make_unique<httplib::Server>()) {
  server_->new_task_queue = [] { return new httplib::ThreadPool(4); };
  // The library's default would let two servers share a port.
  server_->set_socket_options([](int socket) {
    const int on = 1;
    setsockopt(socket, SOL_SOCKET, SO_REUSEADDR, &on, sizeof on);
  });
  // One request to a connection, answered before any body is read, so that none holds a thread.
  server_->set_keep_alive_max_count(1).set_keep_alive_timeout(2).set_read_timeout(2);
  server_->set_default_headers(
      {{"Cache-Control", "no-store"},
       {"X-Content-Type-Options", "nosniff"},
       {"Allow", "GET, HEAD"},
       {"Content-Security-Policy", "default-src 'self'; img-src 'self' data:"}});
  server_->set_pre_routing_handler(
      [handler = std::move(handler)](const httplib::Request& request, httplib::Response& response) {
        const HttpPage page = PageFor(request, handler);
        response.status = page.status;
        if (!page.location.empty()) response.set_header("Location", page.location);
        response.set_content(page.body, page.type);
        return httplib::Server::HandlerResponse::Handled;
      });
  const std::string wanted = ToString(address_);
  if (address_.port == 0) {
    address_.port = server_->bind_to_any_port(address_.host);
  } else if (!server_->bind_to_port(address_.host, address_.port)) {
    address_.port = -1;
  }
  if (address_.port < 0) {
    throw RunError(
        "cannot serve HTTP on ", wanted,
        ": the port is in use, or the address is not this machine's; choose another with --http");
  }
  listening_ = std::async(std::launch::async, [this] { server_->listen_after_bind(); });
  // Until it runs, it cannot be stopped.
  while (!server_->is_running() &&
         listening_.wait_for(std::chrono::milliseconds(1)) != std::future_status::ready) {
  }
}

HttpServer::~HttpServer() { server_->stop(); }

HttpPage Readiness(bool ready) {
  return {.body = ready ? "ready\n" : "not ready\n", .status = ready ? 200 : 503};
}

}  // namespace niti
