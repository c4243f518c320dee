#ifndef NITI_SERVER_FRONT_PAGES_H_
#define NITI_SERVER_FRONT_PAGES_H_

#include <optional>
#include <string>

#include "net/http_server.h"
#include "server/front/admin_service.h"
#include "server/front/dispatcher.h"

namespace niti {

// A server's web pages: the dashboard, /api/status, /api/history, /metrics and /readyz. Call it
// from any thread but the event loop's.
std::optional<HttpPage> PageOf(const std::string& path, Dispatcher& server,
                               AdminService& admin_service);

}  // namespace niti

#endif  // NITI_SERVER_FRONT_PAGES_H_
