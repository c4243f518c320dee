#ifndef NITI_SERVER_MASKS_MASKED_INPUT_PHASE_H_
#define NITI_SERVER_MASKS_MASKED_INPUT_PHASE_H_

#include <cstdint>
#include <vector>

#include "core/privacy/masks.h"
#include "core/privacy/weighted_code.h"
#include "niti/v1/stored.pb.h"
#include "server/masks/cohort_phase.h"
#include "server/masks/share_keys_phase.h"

namespace niti {

// The third phase: each member that has shared gets its neighbours' shares, trains, and uploads its
// masked update. Those who do are the survivors.
class MaskedInputPhase : public CohortPhase {
 public:
  struct Options {
    SharedScale scale;
    int bits = 0;             // of each uploaded value
    bool is_charged = false;  // the privacy budget has paid for this attempt
  };

  MaskedInputPhase(const Context& context, CohortShares shares, Options options);

  // It also fails if the survivors could not give every sharer's secret back.
  Status Poll(int64_t now) override;
  void Describe(v1::Work& work, int64_t now) const override;

  // The values of one upload, or a relay's sum of several. Each of its workers must also Answer.
  void AddSum(const Residues& masked) { sum_ += masked; }

  // The masked sum, with all that is needed to unmask it after a restart. The work has the kind,
  // the round and the attempt that the workers were given.
  v1::FrozenSum Freeze(const v1::JobOffer& offer, v1::Work work) const;

 private:
  SecAggMessage MessageAt(int64_t place) const override;
  bool TakeAnswer(int64_t place, const v1::MaskAnswer& answer) override;
  bool IsLost(int64_t now) const override;

  bool CanBeUnmasked() const;
  const Cohort& cohort() const { return shares_.keys.cohort; }

  CohortShares shares_;
  Options options_;
  std::vector<bool> survived_;  // by place
  Residues sum_;
};

}  // namespace niti

#endif  // NITI_SERVER_MASKS_MASKED_INPUT_PHASE_H_
