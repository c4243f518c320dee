#include "proto/metrics.h"

namespace niti {

void PutMetrics(const Metrics& metrics, const std::string& prefix,
                google::protobuf::Message& message) {
  for (const auto& [key, value] : metrics) {
    if (const auto* field = message.GetDescriptor()->FindFieldByName(prefix + key))
      message.GetReflection()->SetDouble(&message, field, value);
  }
}

Metrics MetricsIn(const google::protobuf::Message& message, const std::string& prefix) {
  Metrics metrics;
  for (const MetricKind& kind : kMetricKinds) {
    const auto* field = message.GetDescriptor()->FindFieldByName(prefix + kind.key);
    if (field != nullptr && message.GetReflection()->HasField(message, field))
      metrics[kind.key] = message.GetReflection()->GetDouble(message, field);
  }
  return metrics;
}

}  // namespace niti
