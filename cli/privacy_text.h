#ifndef NITI_CLI_PRIVACY_TEXT_H_
#define NITI_CLI_PRIVACY_TEXT_H_

#include <string>

#include "core/base/error.h"
#include "core/job/privacy.h"
#include "niti/v1/status.pb.h"

namespace niti {

// Of a masked job: "secure aggregation; epsilon 3.2 of 8, at delta 1e-05".
inline std::string PrivacyText(const v1::FleetStatus& status) {
  if (!status.has_epsilon_budget()) return "secure aggregation";
  return Concat("secure aggregation; epsilon ",
                status.has_epsilon() ? PrivacyFigure(status.epsilon()) + " of " : "",
                PrivacyFigure(status.epsilon_budget()), ", at delta ",
                PrivacyFigure(status.delta()));
}

}  // namespace niti

#endif  // NITI_CLI_PRIVACY_TEXT_H_
