#ifndef NITI_SERVER_RELAY_RELAY_ADMIN_SERVICE_H_
#define NITI_SERVER_RELAY_RELAY_ADMIN_SERVICE_H_

#include <deque>
#include <functional>
#include <map>
#include <memory>
#include <stop_token>
#include <string>
#include <utility>

#include "core/base/mutex.h"
#include "net/uplink.h"
#include "server/front/admin_service.h"
#include "server/front/dispatcher.h"

namespace niti {

// A relay's admin service, which asks its own aggregator. A model crosses the site's link once.
class RelayAdminService : public AdminService {
 public:
  // Its calls upstream fail once `stop` is requested.
  RelayAdminService(std::string name, const Endpoint& upstream, const std::stop_token& stop)
      : name_(std::move(name)), uplink_(upstream, stop) {}

  // Tells the aggregator of the idle workers in one of the server's slots, until `stop`.
  // Slot 0 also keeps the aggregator's notices, and gives each to `on_notice`.
  void PassNotices(JobSlot& server, int slot,
                   const std::function<void(const v1::Notice&)>& on_notice,
                   const std::stop_token& stop);

  // Keeps the server told of the revocations that the aggregator knows, until `stop`.
  void PassRevocations(Dispatcher& server, const std::stop_token& stop);
  // The relay cannot serve the offer with this digest, so its workers sit that job out too.
  void SitOut(int slot, const std::string& digest, const std::string& reason);

  v1::ModelFile FetchModel(const Requester& requester, const v1::ModelRequest& request) override;
  v1::CertificateReply Enrol(const Requester& requester, const v1::EnrolRequest& request) override;
  v1::CertificateReply Renew(const Requester& requester, const v1::RenewRequest& request) override;
  bool TakesProofs(const Requester& requester) override;
  void Complete(v1::Notice& notice) override;
  int64_t NewestDeployment() override;

 private:
  const v1::ModelFile* Cached(const std::string& sha256) const;

  const std::string name_;
  Uplink uplink_;
  std::deque<v1::ModelFile> models_;  // the newest last

  Mutex mutex_;
  v1::Notice notice_ NITI_GUARDED_BY(mutex_);
  std::map<int, std::pair<std::string, std::string>> sat_out_  // by slot: the digest, and why
      NITI_GUARDED_BY(mutex_);
};

}  // namespace niti

#endif  // NITI_SERVER_RELAY_RELAY_ADMIN_SERVICE_H_
