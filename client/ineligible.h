#ifndef NITI_CLIENT_INELIGIBLE_H_
#define NITI_CLIENT_INELIGIBLE_H_

#include <cstdint>
#include <string>
#include <utility>

#include "core/base/error.h"

namespace niti {

// Why a worker cannot take part in a job. The message is for its own log. The reason is all that
// leaves the device: a fixed phrase, with no word in it that the server has not said itself.
class Ineligible : public InputError {
 public:
  // What may end it, besides another job.
  enum class Until : uint8_t { kNever, kDataChanges, kMachineIsMended };

  Ineligible(std::string reason, const std::string& message, Until until = Until::kNever)
      : InputError(message), reason_(std::move(reason)), until_(until) {}
  explicit Ineligible(const std::string& reason) : Ineligible(reason, reason) {}

  const std::string& reason() const { return reason_; }
  Until until() const { return until_; }

 private:
  std::string reason_;
  Until until_;
};

}  // namespace niti

#endif  // NITI_CLIENT_INELIGIBLE_H_
