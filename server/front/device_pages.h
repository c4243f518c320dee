#ifndef NITI_SERVER_FRONT_DEVICE_PAGES_H_
#define NITI_SERVER_FRONT_DEVICE_PAGES_H_

#include "net/http_server.h"
#include "net/metric_page.h"
#include "niti/v1/devices.pb.h"

namespace niti {

// The inventory, as the dashboard and Prometheus get it.

// The counts, the deployments, and at most 2,000 devices, those in trouble first.
HttpPage DevicesPage(v1::DeviceList list);

void AddDeviceMetrics(const v1::DeviceList& list, MetricPage& page);

}  // namespace niti

#endif  // NITI_SERVER_FRONT_DEVICE_PAGES_H_
