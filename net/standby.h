#ifndef NITI_NET_STANDBY_H_
#define NITI_NET_STANDBY_H_

#include <optional>
#include <string>

#include "net/uplink.h"

namespace niti {

// How a worker or a relay with --stay waits for a job that it can take part in. Not thread-safe.
class Standby {
 public:
  // The uplink must outlive it. The server lists a relay only while it sits a job out.
  Standby(Uplink& uplink, Identity self) : uplink_(uplink), self_(std::move(self)) {}

  // Whether there is such a job. After a no, the next call waits a few seconds for news. Throws
  // CallError.
  bool Ask(const v1::DeviceReport& device = {});
  // As Ask last heard.
  const v1::Notice& notice() const { return notice_; }

  // These are about the job that Ask last found.
  void Finished();
  void SitOut(const std::string& reason);
  bool is_sitting_out() const { return !reason_.empty(); }
  // Ends the sitting out, and returns whether that job is still to be had.
  bool Reconsider();

 private:
  Uplink& uplink_;
  Identity self_;
  v1::Notice notice_;
  bool waits_ = false;
  std::string reason_;
};

}  // namespace niti

#endif  // NITI_NET_STANDBY_H_
