#ifndef NITI_NET_DIAGNOSE_H_
#define NITI_NET_DIAGNOSE_H_

#include <cstdint>
#include <string>

#include "net/channel.h"
#include "proto/call_error.h"

namespace niti {

// Why a call fails, with the way out.
struct Diagnosis {
  enum class Cause : uint8_t {
    kOutage,    // of the network, a proxy or the server
    kDates,     // a certificate is out of date, or a clock is wrong
    kSetUp,     // the two ends do not fit, and one must be given other settings
    kRefused,   // the server will not have this caller
    kReplaced,  // a newer worker has the id
  };

  Cause cause = Cause::kOutage;
  std::string message;

  // What a command ends with: an InputError if settings are at fault, and otherwise a RunError.
  [[noreturn]] void Throw() const;
};

// gRPC reports every failure to connect alike, so this may connect by itself to find out.
Diagnosis Diagnose(const Endpoint& endpoint, const CallError& error);

// Makes a command's call. If that fails, throws its diagnosis.
template <typename Call>
auto Explained(const Endpoint& endpoint, Call call) {
  try {
    return call();
  } catch (const CallError& error) {
    Diagnose(endpoint, error).Throw();
  }
}

}  // namespace niti

#endif  // NITI_NET_DIAGNOSE_H_
