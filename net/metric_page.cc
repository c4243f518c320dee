#include "net/metric_page.h"

#include <prometheus/text_serializer.h>

#include <fstream>

namespace niti {

prometheus::ClientMetric& MetricPage::Add(const std::string& name, const char* help,
                                          prometheus::MetricType type, const Labels& labels) {
  if (families_.empty() || families_.back().name != name)
    families_.push_back({name, help, type, {}});
  prometheus::ClientMetric& metric = families_.back().metric.emplace_back();
  for (const auto& [label, value] : labels) metric.label.push_back({label, value});
  return metric;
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
