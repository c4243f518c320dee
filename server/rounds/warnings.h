#ifndef NITI_SERVER_ROUNDS_WARNINGS_H_
#define NITI_SERVER_ROUNDS_WARNINGS_H_

#include <string>

#include "core/base/text.h"
#include "niti/v1/status.pb.h"

namespace niti {

// Two warnings as one sentence. Either may be empty.
inline std::string JoinWarnings(const std::string& first, const std::string& second) {
  return Concat(first, first.empty() || second.empty() ? "" : "; and ", second);
}

inline void AddWarning(const std::string& text, v1::FleetStatus& status) {
  status.set_warning(JoinWarnings(status.warning(), text));
}

}  // namespace niti

#endif  // NITI_SERVER_ROUNDS_WARNINGS_H_
