#include "net/metric_page.h"

#include <prometheus/text_serializer.h>

#include <algorithm>
#include <cmath>
#include <fstream>

namespace niti {

prometheus::ClientMetric& MetricPage::Add(const std::string& name, const char* help,
                                          prometheus::MetricType type, const Labels& labels) {
  auto family = std::ranges::find(families_, name, &prometheus::MetricFamily::name);
  if (family == families_.end()) family = families_.insert(family, {name, help, type, {}});
  prometheus::ClientMetric& metric = family->metric.emplace_back();
  for (const auto& [label, value] : labels) metric.label.push_back({label, value});
  return metric;
}

void MetricPage::Expiry(const char* of, const std::optional<Validity>& validity) {
  Gauge("niti_certificate_expiry_seconds",
        "Time until a certificate expires; +Inf if there is none.",
        validity ? static_cast<double>(validity->SecondsLeft()) : HUGE_VAL, {{"of", of}});
}

void MetricPage::Expiries(const Credentials& tls) {
  const std::shared_ptr<const Tls> current = tls.Current();
  Expiry("own", current ? std::optional(current->own) : std::nullopt);
  Expiry("authority", current ? std::optional(current->authority) : std::nullopt);
}

HttpPage MetricPage::Finish() {
  std::ifstream status("/proc/self/status");
  for (std::string word; status >> word;) {
    int64_t value = 0;
    if (word == "VmRSS:" && status >> value)
      Gauge("process_resident_memory_bytes", "Resident memory.", value * 1024);
    if (word == "Threads:" && status >> value)
      Gauge("process_threads", "Threads in the process.", value);
  }
  return {prometheus::TextSerializer().Serialize(families_),
          "text/plain; version=0.0.4; charset=utf-8"};
}

}  // namespace niti
