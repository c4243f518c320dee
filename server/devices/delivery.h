#ifndef NITI_SERVER_DEVICES_DELIVERY_H_
#define NITI_SERVER_DEVICES_DELIVERY_H_

#include <cstdint>
#include <optional>
#include <string>

#include "core/model/metrics.h"

namespace niti {

// Whether a job's model is deployed when the job ends.
enum class Delivery : uint8_t { kAlways, kSafe, kBetter, kNever };

inline constexpr const char* kUsualDelivery = "safe";

// Throws InputError. Empty text is from an older release, which always delivered.
Delivery ParseDelivery(const std::string& text);

struct Candidate {
  int64_t updates = 0;
  Metrics scores;  // empty if it has none
};

// The model that the candidate would replace.
struct DeployedModel {
  int64_t deployment = 0;
  bool same_purpose = true;  // it predicts the same thing
  Metrics scores;            // on the same data; empty if that cannot be had
};

// Empty if the candidate is to be deployed.
std::string WhyWithheld(Delivery delivery, const Candidate& candidate,
                        const std::optional<DeployedModel>& deployed);

}  // namespace niti

#endif  // NITI_SERVER_DEVICES_DELIVERY_H_
