#ifndef NITI_PROTO_METRICS_H_
#define NITI_PROTO_METRICS_H_

#include <google/protobuf/message.h>

#include <nlohmann/json_fwd.hpp>
#include <string>

#include "core/model/metrics.h"
#include "niti/v1/status.pb.h"

// The messages of status.proto hold metrics in fields that are named for their keys, after a prefix
// such as "validation_".
namespace niti {

// Those that the message has no field for are left out.
void PutMetrics(const Metrics& metrics, const std::string& prefix,
                google::protobuf::Message& message);

Metrics MetricsIn(const google::protobuf::Message& message, const std::string& prefix);

// The keys with which a job's end is reported.
nlohmann::json ResultOf(const v1::FleetStatus& status);

// Of a round's model: on test data, or else on held-out shares.
inline Metrics ScoresOf(const v1::RoundRecord& record) {
  return MetricsIn(record, record.has_loss() ? "" : "validation_");
}

// Tells the dashboard which metrics to show for each task.
void PutHeadlines(v1::FleetStatus& status);

}  // namespace niti

#endif  // NITI_PROTO_METRICS_H_
