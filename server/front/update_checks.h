#ifndef NITI_SERVER_FRONT_UPDATE_CHECKS_H_
#define NITI_SERVER_FRONT_UPDATE_CHECKS_H_

#include "server/front/roster.h"
#include "server/front/upload_slots.h"
#include "server/rounds/job_logic.h"

// Whether an update counts. Both functions throw UpdateRefusal if it does not.
namespace niti {

class UpdateRefusal : public CallError {
 public:
  template <typename... Parts>
  UpdateRefusal(const char* reason, grpc::StatusCode code, const Parts&... parts)
      : CallError(code, parts...), reason_(reason) {}

  // A label of niti_updates_refused_total.
  const char* reason() const { return reason_; }

 private:
  const char* reason_;
};

// Returns false if all of the update is counted already.
bool CheckHeader(const v1::UpdateHeader& header, const Session& session, const JobLogic& job);

// Takes a whole upload apart.
Delivered Unpack(Upload& upload, const JobConfig& config);

}  // namespace niti

#endif  // NITI_SERVER_FRONT_UPDATE_CHECKS_H_
