#ifndef NITI_SERVER_MASKS_ADVERTISE_KEYS_PHASE_H_
#define NITI_SERVER_MASKS_ADVERTISE_KEYS_PHASE_H_

#include <cstdint>
#include <string>
#include <vector>

#include "core/privacy/cohort.h"
#include "core/privacy/crypto.h"
#include "proto/masks.h"
#include "server/rounds/round_machine.h"

namespace niti {

// The workers of one attempt, with their public keys.
struct CohortKeys {
  Cohort cohort;
  std::vector<v1::Advert> adverts;  // by place
  int mask_version = kMaskVersion;  // the newest that the whole cohort has
  std::string held_back_by;         // a member that has no newer one, if that is not our newest
  std::string lacks_ranges;         // a member that would not measure ranges, if there is one
};

// The first phase: workers send new public keys, and the root chooses the cohort from them. The
// round machine decides who is asked and when the phase ends, as in a round without masks.
class AdvertiseKeysPhase {
 public:
  // Returns false for a malformed answer, which it does not keep.
  bool Add(const std::string& id, const v1::MaskAnswer& answer);

  // Whether a worker says that this round has been unmasked before.
  bool is_spent() const { return spent_; }

  // Chooses the cohort, in a random order, and appends the other workers to `left_out`. The
  // cohort's `least` is no less than `floor`, and is above its size if there are too few workers.
  CohortKeys FormCohort(int64_t floor, const Entropy& entropy,
                        std::vector<RoundMachine::Absence>& left_out) &&;

 private:
  struct Candidate {
    v1::Advert advert;
    int64_t min_cohort = 0;
    int mask_version = 1;
    bool measures_ranges = false;
  };

  void DropUnsuited(std::vector<RoundMachine::Absence>& left_out);

  std::vector<Candidate> candidates_;
  bool spent_ = false;
};

}  // namespace niti

#endif  // NITI_SERVER_MASKS_ADVERTISE_KEYS_PHASE_H_
