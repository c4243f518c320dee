#include "proto/metrics.h"

#include "proto/json.h"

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
  for (const MetricKind& kind : MetricKinds()) {
    const auto* field = message.GetDescriptor()->FindFieldByName(prefix + kind.key);
    if (field != nullptr && message.GetReflection()->HasField(message, field))
      metrics[kind.key] = message.GetReflection()->GetDouble(message, field);
  }
  return metrics;
}

void PutHeadlines(v1::FleetStatus& status) {
  for (const Task* task : Tasks()) {
    for (const HeadlineMetric& metric : task->headlines()) {
      v1::HeadlineMetric& headline = *status.add_headlines();
      headline.set_task(task->name());
      headline.set_key(metric.key);
      headline.set_title(metric.title);
      headline.set_is_share(metric.is_share);
    }
  }
}

nlohmann::json ResultOf(const v1::FleetStatus& status) {
  const nlohmann::json all = MessageToJson(status);
  nlohmann::json result = MetricsIn(status, "");
  for (const char* key :
       {"state", "validation_accuracy", "validation_rmse", "threshold", "model_sha256",
        "parameters", "samples_per_second", "rounds", "updates", "bytes_up", "bytes_down",
        "float32_bytes", "seconds_in_rounds", "epsilon", "delta", "best_round"}) {
    if (all.contains(key)) result.emplace(key, all[key]);
  }
  return result;
}

}  // namespace niti
