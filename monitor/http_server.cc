#include "monitor/http_server.h"

#include <civetweb.h>

#include <array>

#include "core/base/error.h"
#include "core/io/log.h"

namespace niti {
namespace {

void SendPage(mg_connection* connection, const HttpPage& page) {
  const std::string head = Concat("HTTP/1.1 ", page.status, " ", mg_get_response_code_text(connection, page.status), "\r\nContent-Type: ", page.type,
                                  "\r\nContent-Length: ", page.body.size(),
                                  "\r\nCache-Control: no-store\r\nX-Content-Type-Options: nosniff\r\n"
                                  "Content-Security-Policy: default-src 'self'; img-src 'self' data:\r\nAllow: GET, HEAD\r\nConnection: close\r\n\r\n");
  mg_write(connection, head.data(), head.size());
  if (std::string_view(mg_get_request_info(connection)->request_method) != "HEAD") mg_write(connection, page.body.data(), page.body.size());
}

}  // namespace

HttpServer::HttpServer(const Address& address, Handler handler) : address_(address), handler_(std::move(handler)) {
  mg_callbacks callbacks{};
  callbacks.begin_request = [](mg_connection* connection) {
    const HttpPage page = static_cast<const HttpServer*>(mg_get_request_info(connection)->user_data)->Answer(connection);
    SendPage(connection, page);
    return page.status;
  };
  callbacks.log_message = [](const mg_connection*, const char* message) {
    Log(LogLevel::kDebug, Concat("http: ", message));
    return 1;
  };
  const std::string ports = ToString(address);
  std::array<const char*, 7> options = {"listening_ports", ports.c_str(), "num_threads", "4", "request_timeout_ms", "5000", nullptr};
  context_ = mg_start(&callbacks, this, options.data());
  if (context_ == nullptr) {
    throw RunError("cannot serve HTTP on ", ports, ": the port is in use, or the address is not this machine's; choose another with --http");
  }
  mg_server_port port{};
  if (mg_get_server_ports(context_, 1, &port) == 1) address_.port = port.port;
}

HttpServer::~HttpServer() { mg_stop(context_); }

HttpPage HttpServer::Answer(const mg_connection* connection) const {
  const mg_request_info& request = *mg_get_request_info(connection);
  const std::string_view method = request.request_method;
  if (method != "GET" && method != "HEAD") return {.body = "this server is read-only\n", .status = 405};
  const std::string path = request.local_uri == nullptr ? "" : request.local_uri;
  if (path == "/healthz") return {"ok\n"};
  try {
    return handler_(path).value_or(HttpPage{.body = "not found\n", .status = 404});
  } catch (const std::exception& error) {
    return {.body = Concat(error.what(), "\n"), .status = 503};
  }
}

HttpPage Readiness(bool ready) { return {.body = ready ? "ready\n" : "not ready\n", .status = ready ? 200 : 503}; }

}  // namespace niti
