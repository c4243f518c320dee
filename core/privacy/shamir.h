#ifndef NITI_CORE_PRIVACY_SHAMIR_H_
#define NITI_CORE_PRIVACY_SHAMIR_H_

#include <cstdint>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "core/privacy/crypto.h"

// Shamir's secret sharing, modulo 2^255 - 19. Secrets and shares are 32 bytes, the lowest first.
namespace niti {

struct SecretShare {
  int64_t holder;  // from 0
  std::string value;
};

// A share for each of the holders, who must differ. Fewer than `threshold` shares say nothing of a
// secret from NewSecret.
std::vector<std::string> SplitSecret(std::string_view secret, std::span<const int64_t> holders,
                                     int64_t threshold, const Entropy& entropy);

// The secret, if these are true shares of different holders and there are enough. Otherwise noise.
std::string JoinShares(std::span<const SecretShare> shares);

}  // namespace niti

#endif  // NITI_CORE_PRIVACY_SHAMIR_H_
