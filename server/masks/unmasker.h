#ifndef NITI_SERVER_MASKS_UNMASKER_H_
#define NITI_SERVER_MASKS_UNMASKER_H_

#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "core/privacy/cohort.h"
#include "core/privacy/masks.h"
#include "core/privacy/shamir.h"
#include "niti/v1/stored.pb.h"
#include "proto/masks.h"

namespace niti {

// Gathers the shares that take the masks off a stored sum: of each survivor's seed, and of the key
// of each worker that shared and then dropped out.
class Unmasker {
 public:
  // The state has a frozen sum, of so many values.
  Unmasker(std::shared_ptr<const v1::MaskState> state, int64_t values);

  const v1::FrozenSum& frozen() const { return state_->frozen(); }
  const Cohort& cohort() const { return cohort_; }
  int64_t survivors() const { return survivors_; }

  // The ids by place, with empty ones for those who dropped out.
  std::vector<std::string> Survivors() const;
  SecAggMessage MessageAt(int64_t place) const;

  // Once for each survivor. Whatever is not a share counts as declined, and so does an empty
  // answer.
  void Add(int64_t place, const v1::MaskAnswer& answer);

  bool has_enough() const { return lacking_ == 0; }
  bool is_hopeless() const { return hopeless_; }

  // Slow. It needs enough shares, and gives nothing if one of them was false.
  std::optional<Residues> Unmask() const;

 private:
  const v1::FrozenSum::Member& member(int64_t place) const {
    return frozen().members(static_cast<int>(place));
  }
  bool CancelMasksOf(int64_t dropped, const std::string& key, Residues& sum) const;

  std::shared_ptr<const v1::MaskState> state_;
  int64_t values_;
  Cohort cohort_;
  int64_t survivors_ = 0;
  std::vector<std::vector<SecretShare>> shares_;  // by the place whose secret they make
  std::vector<int64_t> possible_;                 // those, and the ones that may yet come
  int64_t lacking_ = 0;                           // secrets
  bool hopeless_ = false;
};

}  // namespace niti

#endif  // NITI_SERVER_MASKS_UNMASKER_H_
