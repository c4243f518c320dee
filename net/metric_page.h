#ifndef NITI_NET_METRIC_PAGE_H_
#define NITI_NET_METRIC_PAGE_H_

#include <prometheus/metric_family.h>

#include <map>
#include <optional>
#include <string>
#include <vector>

#include "net/credentials.h"
#include "net/http_server.h"

namespace niti {

// One scrape's metrics. They are built afresh each time, so that no series outlives its subject.
class MetricPage {
 public:
  using Labels = std::map<std::string, std::string>;

  template <typename Number>
  void Gauge(const std::string& name, const char* help, Number value, const Labels& labels = {}) {
    Add(name, help, prometheus::MetricType::Gauge, labels).gauge.value = static_cast<double>(value);
  }

  template <typename Number>
  void Counter(const std::string& name, const char* help, Number value, const Labels& labels = {}) {
    Add(name, help, prometheus::MetricType::Counter, labels).counter.value =
        static_cast<double>(value);
  }

  void Histogram(const std::string& name, const char* help,
                 const prometheus::ClientMetric& collected) {
    Add(name, help, prometheus::MetricType::Histogram, {}) = collected;
  }

  // The time left to our certificate and to its authority, and then perhaps to one more.
  void Expiries(const Credentials& tls);
  void Expiry(const char* of, const std::optional<Validity>& validity);

  // In Prometheus's text format, with the process's own memory and threads.
  HttpPage Finish();

 private:
  prometheus::ClientMetric& Add(const std::string& name, const char* help,
                                prometheus::MetricType type, const Labels& labels);

  std::vector<prometheus::MetricFamily> families_;
};

}  // namespace niti

#endif  // NITI_NET_METRIC_PAGE_H_
