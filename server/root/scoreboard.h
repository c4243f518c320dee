#ifndef NITI_SERVER_ROOT_SCOREBOARD_H_
#define NITI_SERVER_ROOT_SCOREBOARD_H_

#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "core/model/health.h"
#include "core/nn/architecture.h"
#include "core/nn/weights.h"
#include "niti/v1/status.pb.h"

namespace niti {

// How good a job's committed models are, for people.
class Scoreboard {
 public:
  // Takes committed records, the oldest first. A round comes again with the workers' scores.
  void Add(std::span<const v1::RoundRecord> records);

  void SetModel(const Architecture& architecture, const Weights& weights);

  // The job has ended with this round's model, and the status is to be about that.
  void Keep(const v1::RoundRecord& record) { kept_ = record; }

  // Of the newest model.
  const v1::RoundRecord& last() const { return last_; }
  // Of the newest model that the workers have scored.
  const v1::RoundRecord& validated() const { return validated_; }

  // Says so while the model is far worse than an earlier one. Otherwise empty.
  std::string Collapse() const;

  // A model may be useless for a while, so that is warned of only once it is `due` to be better.
  void Describe(v1::FleetStatus& status, bool due) const;

 private:
  // On test data, or else on held-out shares.
  Metrics Newest() const;

  std::string Warning(bool due) const;

  v1::RoundRecord last_;
  std::optional<v1::RoundRecord> kept_;
  v1::RoundRecord validated_;
  Decline decline_;
  Overfitting overfitting_;
  std::string model_sha256_;
  std::vector<v1::LayerStatus> layers_;
};

}  // namespace niti

#endif  // NITI_SERVER_ROOT_SCOREBOARD_H_
