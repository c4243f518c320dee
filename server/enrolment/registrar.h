#ifndef NITI_SERVER_ENROLMENT_REGISTRAR_H_
#define NITI_SERVER_ENROLMENT_REGISTRAR_H_

#include <filesystem>
#include <functional>
#include <optional>
#include <string>

#include "core/base/mutex.h"
#include "core/base/time.h"
#include "net/audit_log.h"
#include "net/authority.h"
#include "net/credentials.h"
#include "server/front/admin_service.h"
#include "server/front/rate_limit.h"

namespace niti {

// The aggregator's side of enrolment.proto. It reads the authority's folder anew for each call, so
// `niti certs` may work beside it. Refusals are CallErrors. Only IsOpen is thread-safe.
class Registrar {
 public:
  // With no folder named, it is the one above the TLS files, if that is their authority's. Throws
  // InputError if one that is named cannot be used.
  Registrar(const std::string& folder, const Credentials& tls);

  // Whether there is any token to be tried, or to be told the fate of.
  bool IsOpen();

  // The authority's, or empty.
  const std::filesystem::path& folder() const { return folder_; }

  std::string Enrol(const Requester& requester, const v1::EnrolRequest& request);
  std::string Renew(const Requester& requester, const v1::RenewRequest& request);

 private:
  struct Grant {
    std::string certificate;
    bool is_new = true;
  };

  void CheckTries(const std::string& caller);

  // Failures count against the `caller`. The action may complete the entry.
  std::string Attempt(AuditLog::Entry& entry, const std::string& caller,
                      const std::function<Grant(Authority&)>& operation);

  std::filesystem::path folder_;  // empty if it has no authority
  RateLimit failures_;

  Mutex mutex_;
  std::optional<Stopwatch> since_look_ NITI_GUARDED_BY(mutex_);
  bool open_ NITI_GUARDED_BY(mutex_) = false;
};

}  // namespace niti

#endif  // NITI_SERVER_ENROLMENT_REGISTRAR_H_
