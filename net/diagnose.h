#ifndef NITI_NET_DIAGNOSE_H_
#define NITI_NET_DIAGNOSE_H_

#include <string>

#include "net/channel.h"

namespace niti {

// Why a connection fails. gRPC reports every cause alike, so this connects by itself to find out.
struct Diagnosis {
  std::string problem;            // with the way out; empty if none was found
  bool is_misconfigured = false;  // waiting will not help
};

Diagnosis Diagnose(const Endpoint& endpoint);

}  // namespace niti

#endif  // NITI_NET_DIAGNOSE_H_
