#ifndef NITI_SERVER_MASKS_SHARE_KEYS_PHASE_H_
#define NITI_SERVER_MASKS_SHARE_KEYS_PHASE_H_

#include <cstdint>
#include <string>
#include <utility>
#include <vector>

#include "server/masks/advertise_keys_phase.h"
#include "server/masks/cohort_phase.h"

namespace niti {

// A cohort with the encrypted shares of its members' secrets, which the root cannot read.
struct CohortShares {
  CohortKeys keys;
  // By the sender's place, and then one for each of its neighbours. Empty if it has not shared.
  std::vector<std::vector<std::string>> sealed;
};

// The second phase: each member gets its neighbours' public keys, and sends shares of its two
// secrets, each encrypted for one neighbour.
class ShareKeysPhase : public CohortPhase {
 public:
  ShareKeysPhase(const Context& context, CohortKeys keys);

  void Describe(v1::Work& work, int64_t now) const override;

  CohortShares Finish() && { return std::move(shares_); }

 private:
  SecAggMessage MessageAt(int64_t place) const override;
  bool TakeAnswer(int64_t place, const v1::MaskAnswer& answer) override;

  const Cohort& cohort() const { return shares_.keys.cohort; }

  CohortShares shares_;
};

}  // namespace niti

#endif  // NITI_SERVER_MASKS_SHARE_KEYS_PHASE_H_
