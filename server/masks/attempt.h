#ifndef NITI_SERVER_MASKS_ATTEMPT_H_
#define NITI_SERVER_MASKS_ATTEMPT_H_

#include <cstdint>
#include <string>
#include <vector>

#include "core/privacy/cohort.h"
#include "core/privacy/crypto.h"
#include "core/privacy/masks.h"
#include "niti/v1/stored.pb.h"
#include "proto/masks.h"
#include "server/rounds/round_machine.h"

namespace niti {

// What the root holds of one attempt at a masked round, from the keys to the masked sum. Answers
// that are malformed are turned down with `false`.
class Attempt {
 public:
  bool AddKeys(const std::string& id, const v1::MaskAnswer& answer);

  // Whether a worker says that this round has been unmasked before.
  bool is_spent() const { return spent_; }

  // Fixes the cohort, in an order of its own, and says who is left out. Its `least` is no less than
  // `floor`, and is above its size if there are too few.
  std::vector<RoundMachine::Absence> FormCohort(int64_t floor, const Entropy& entropy);
  const Cohort& cohort() const { return cohort_; }
  // The newest that the whole cohort has, and a member that has no newer, if that is not ours.
  int mask_version() const { return mask_version_; }
  const std::string& held_back_by() const { return held_back_by_; }

  // The ids by place: of all, or with empty ones for those who have not shared.
  std::vector<std::string> Members() const;
  std::vector<std::string> Sharers() const;

  v1::Letter KeysFor(int64_t place) const;
  bool AddShares(int64_t place, const v1::MaskAnswer& answer);
  v1::Letter SharesFor(int64_t reader) const;

  void AddSum(const Residues& masked) { sum_ += masked; }
  void AddSurvivor(int64_t place) { members_[place].survived = true; }

  // Whether each sharer's circle has enough survivors to give its secret back.
  bool CanBeUnmasked() const;

  // Without the attempt, the kind and the binding.
  v1::FrozenSum Freeze(int bits) const;

 private:
  struct Member {
    v1::Advert advert;
    int64_t floor = 0;
    int mask_version = 1;
    std::vector<std::string> sealed;  // empty until it has shared
    bool survived = false;
  };

  std::vector<Member> members_;
  bool spent_ = false;
  Cohort cohort_;
  int mask_version_ = kMaskVersion;
  std::string held_back_by_;
  Residues sum_;
};

}  // namespace niti

#endif  // NITI_SERVER_MASKS_ATTEMPT_H_
