#ifndef NITI_SERVER_FRONT_METRICS_PAGE_H_
#define NITI_SERVER_FRONT_METRICS_PAGE_H_

#include "net/http_server.h"
#include "server/front/admin_service.h"
#include "server/front/dispatcher.h"

namespace niti {

// For Prometheus: the job with this status in full, every running job in brief, and the server.
HttpPage MetricsPage(const v1::FleetStatus& status, Dispatcher& server,
                     AdminService& admin_service);

}  // namespace niti

#endif  // NITI_SERVER_FRONT_METRICS_PAGE_H_
