#ifndef NITI_CLIENT_MASKING_MASKER_H_
#define NITI_CLIENT_MASKING_MASKER_H_

#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "client/local_job.h"
#include "client/masking/demands.h"
#include "client/masking/ledger.h"
#include "client/masking/replay_guard.h"
#include "client/masking/round_keys.h"
#include "core/base/digest.h"
#include "core/privacy/sum_code.h"

namespace niti {

// Signs this worker's keys and checks the others'. Without TLS, both are empty.
struct KeySigner {
  std::function<void(const std::string& statement, v1::Advert& advert)> sign;
  std::function<bool(const std::string& statement, const v1::Advert& advert)> accepts;
};

// A worker's side of masks.proto. It has no network or clock, and whatever it must not forget is in
// the ledger before it is returned. It throws SecAggRefusal for work to decline, and Ineligible
// when the worker must leave the job.
class Masker {
 public:
  // The ledger must outlive it.
  Masker(const Demands& demands, Ledger& ledger, KeySigner signer = {},
         Entropy entropy = RandomBytes)
      : demands_(demands),
        ledger_(ledger),
        guard_(ledger.uploads()),
        signer_(std::move(signer)),
        entropy_(std::move(entropy)) {}

  // For every offer, masked or not.
  void Accept(const LocalJob& local);

  // For the phases that need no training.
  EncodedUpdate Answer(const LocalJob& local, const v1::Work& work);

  // Objects now to an upload that it would object to after training.
  void CheckUpload(const LocalJob& local, const v1::Work& work, const Weights& model);

  // Works once in an attempt, so the caller must keep what it gets, to send again.
  EncodedUpdate Upload(const LocalJob& local, const v1::Work& work, const Weights& model,
                       const RoundValues& round_values);

 private:
  v1::MaskAnswer Advertise(const LocalJob& local, const v1::Work& work);
  v1::MaskAnswer Share(const LocalJob& local, const v1::Work& work);
  v1::MaskAnswer Unmask(const LocalJob& local, const v1::Work& work);
  RoundKeys& KeysFor(const LocalJob& local, const v1::Work& work);

  Demands demands_;
  Ledger& ledger_;
  ReplayGuard guard_;
  KeySigner signer_;
  Entropy entropy_;
  std::optional<RoundKeys> keys_;
};

}  // namespace niti

#endif  // NITI_CLIENT_MASKING_MASKER_H_
