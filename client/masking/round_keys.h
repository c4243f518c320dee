#ifndef NITI_CLIENT_MASKING_ROUND_KEYS_H_
#define NITI_CLIENT_MASKING_ROUND_KEYS_H_

#include <cstdint>
#include <set>
#include <stdexcept>
#include <string>
#include <vector>

#include "core/base/error.h"
#include "core/privacy/cohort.h"
#include "core/privacy/crypto.h"
#include "core/privacy/masks.h"
#include "niti/v1/stored.pb.h"
#include "proto/masks.h"

namespace niti {

// Why a worker will not do what it is asked in a masked round. It declines, and goes on.
class SecAggRefusal : public std::runtime_error {
 public:
  template <typename... Parts>
  explicit SecAggRefusal(const Parts&... parts) : std::runtime_error(Concat(parts...)) {}
};

// One worker's secrets for one attempt, which never leave its memory but as shares. Each phase is
// done once. Throws SecAggRefusal for a SecAgg message that is unsound or out of turn.
class RoundKeys {
 public:
  RoundKeys(const std::string& worker, std::string binding, const Entropy& entropy);

  const std::string& binding() const { return binding_; }
  v1::MaskStep::Phase done() const { return done_; }
  const Cohort& cohort() const { return cohort_; }
  int mask_version() const { return mask_version_; }

  // Without a signature.
  const v1::Advert& advert() const { return advert_; }

  // Sealed shares for its neighbours, if the cohort is sound and will unmask no fewer than `floor`.
  v1::MaskAnswer Share(const SecAggMessage& message, int64_t floor, const Entropy& entropy);

  void CheckSealed(const SecAggMessage& message) const;

  // Masks the residues, and returns its neighbours' shares, without the attempt and the turn.
  v1::HeldShares Mask(const SecAggMessage& message, const std::string& mask_binding,
                      Residues& residues);

  // Itself, and those of its neighbours that have sent shares.
  std::set<std::string> Sharers(const SecAggMessage& message) const;

 private:
  void CheckCohort(const SecAggMessage& message, int64_t floor) const;
  std::string SealingKey(size_t index, int64_t from, int64_t to) const;

  std::string binding_;
  std::string mask_secret_;
  std::string seed_;
  KeyPair mask_keys_;
  KeyPair sealing_keys_;
  v1::Advert advert_;
  v1::MaskStep::Phase done_ = v1::MaskStep::KEYS;

  Cohort cohort_;
  int64_t place_ = 0;
  int mask_version_ = 1;
  std::vector<int64_t> neighbours_;
  std::vector<std::string> ids_;
  std::vector<std::string> their_mask_keys_;
  std::vector<std::string> agreed_for_sealing_;
  std::string own_shares_;
};

// Answers UNMASK from what is held, and keeps only that answer. The same question gets it again,
// and any other a SecAggRefusal.
v1::MaskAnswer Reveal(const SecAggMessage& message, v1::HeldShares& held);

}  // namespace niti

#endif  // NITI_CLIENT_MASKING_ROUND_KEYS_H_
