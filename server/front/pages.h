#ifndef NITI_SERVER_FRONT_PAGES_H_
#define NITI_SERVER_FRONT_PAGES_H_

#include <optional>
#include <string>

#include "net/http_server.h"
#include "server/front/event_loop.h"
#include "server/hub.h"

namespace niti {

// A hub's web pages: the dashboard, /api/status, /api/history, /metrics and /readyz. Call it from
// any thread but the loop's.
std::optional<HttpPage> PageOf(const std::string& path, Hub& hub, EventLoop& loop);

}  // namespace niti

#endif  // NITI_SERVER_FRONT_PAGES_H_
