#ifndef NITI_SERVER_RELAY_SITE_ROSTER_H_
#define NITI_SERVER_RELAY_SITE_ROSTER_H_

#include <cstdint>
#include <deque>
#include <functional>
#include <map>
#include <optional>
#include <set>
#include <string>

#include "niti/v1/federation.pb.h"

namespace niti {

// The list of workers that a relay keeps its aggregator told of, a page at a time.
class SiteRoster {
 public:
  // The most that one message may take.
  explicit SiteRoster(int64_t page_bytes) : page_bytes_(page_bytes) {}

  void Add(v1::WorkerInfo info);
  void Remove(const std::string& id);
  bool IsPresent(const std::string& id) const;

  // The aggregator may have forgotten the list.
  void Resend();
  // The aggregator has this edition of the list. 0 if it does not say.
  void Confirm(int64_t edition);

  // The page to send, if the aggregator is behind. A worker that has gone stays on the list while
  // its answer is `owed`. The page lacks the relay's name and the digest.
  std::optional<v1::JoinRequest> NextPage(const std::function<bool(const std::string&)>& owed,
                                          int64_t now);
  void PageTaken(const v1::JoinReply& reply, int64_t now);

  // The workers that the aggregator has no room for.
  const std::set<std::string>& refused() const { return refused_; }

 private:
  struct Entry {
    v1::WorkerInfo info;
    bool present;
  };

  void Paginate();

  int64_t page_bytes_;
  std::map<std::string, Entry> workers_;
  std::set<std::string> gone_;
  bool changed_ = true;
  int64_t edition_ = 0;
  std::deque<v1::JoinRequest> pages_;
  bool takes_pages_ = false;
  std::set<std::string> refused_;
  std::set<std::string> refused_so_far_;
  int64_t retry_at_ = 0;
};

}  // namespace niti

#endif  // NITI_SERVER_RELAY_SITE_ROSTER_H_
