#ifndef NITI_SERVER_MASKS_UNMASKING_PHASE_H_
#define NITI_SERVER_MASKS_UNMASKING_PHASE_H_

#include <cstdint>
#include <memory>

#include "server/masks/cohort_phase.h"
#include "server/masks/unmasker.h"

namespace niti {

// The last phase: each survivor is told which of its neighbours survived, and reveals its shares of
// their seeds and of the others' keys. It needs only the stored sum, so it can follow a restart.
class UnmaskingPhase : public CohortPhase {
 public:
  UnmaskingPhase(const Context& context, std::shared_ptr<Unmasker> unmasker);

  Status Poll(int64_t now) override;
  void Describe(v1::Work& work, int64_t now) const override;

  // It has enough shares once the phase is done.
  std::shared_ptr<const Unmasker> unmasker() const { return unmasker_; }

 private:
  SecAggMessage MessageAt(int64_t place) const override { return unmasker_->MessageAt(place); }
  bool TakeAnswer(int64_t place, const v1::MaskAnswer& answer) override;
  void TakeDecline(int64_t place) override { unmasker_->Add(place, {}); }
  bool IsLost(int64_t now) const override;

  std::shared_ptr<Unmasker> unmasker_;
};

}  // namespace niti

#endif  // NITI_SERVER_MASKS_UNMASKING_PHASE_H_
