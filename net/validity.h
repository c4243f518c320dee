#ifndef NITI_NET_VALIDITY_H_
#define NITI_NET_VALIDITY_H_

#include <cstdint>
#include <string>
#include <string_view>

namespace niti {

// Seconds since 1970, in UTC, by a format of strftime's.
std::string FormatDate(int64_t seconds, const char* format);

// When a certificate is valid, in seconds since 1970. It is judged by this machine's clock.
struct Validity {
  int64_t from = 0;
  int64_t until = 0;

  int64_t SecondsLeft() const;

  // "has expired", "is not valid yet (check the clock)", or null.
  const char* Problem() const;

  // "expires on 2031-05-17 at 09:30 UTC".
  std::string Expiry() const;

  // The problem; or in the last 30 days, or the last third of a shorter life, the expiry.
  std::string Warning() const;
};

// Whether a server's refusal names one of the problems above. Servers of every release use those
// words, and no code of their own.
bool BlamesDates(std::string_view refusal);

}  // namespace niti

#endif  // NITI_NET_VALIDITY_H_
