#ifndef NITI_SERVER_FRONT_ROSTER_H_
#define NITI_SERVER_FRONT_ROSTER_H_

#include <cstdint>
#include <functional>
#include <map>
#include <string>

#include "niti/v1/federation.pb.h"

namespace niti {

// A worker, present or remembered.
struct Member {
  v1::WorkerInfo info;
  std::string session;  // empty once it is gone
  bool left = false;    // it said goodbye, and was not lost
  int64_t last_seen = 0;
  v1::WorkerStatus record;

  bool present() const { return !session.empty(); }
};

// One worker's connection, or a relay's with all the workers behind it.
struct Session {
  std::string owner;  // the name in its certificate
  std::string relay;
  std::map<std::string, uint64_t> claimed;    // each worker's id and instance
  std::map<std::string, uint64_t> displaced;  // those of them whose id another has taken
  int64_t last_seen = 0;
};

// Who is here. It has no I/O or clock; times are in milliseconds.
class Roster {
 public:
  // Told of each worker that comes or goes.
  using Observer = std::function<void(const Member&)>;

  // Gone workers are forgotten, the oldest first, to keep within `capacity`.
  Roster(int64_t capacity, Observer observer)
      : capacity_(capacity), observer_(std::move(observer)) {}

  // Whether the request would keep sessions and present workers within capacity.
  bool HasRoomFor(const v1::JoinRequest& request) const;

  // The newest instance of an id wins. Returns how many present workers were replaced.
  int Join(const v1::JoinRequest& request, const std::string& owner, int64_t now);

  void Leave(const std::string& token) { End(token, true); }

  // Ends the sessions that were last seen before `time`.
  void ExpireBefore(int64_t time);

  // Takes an id from its holder, because it has joined elsewhere in the tree.
  void Displace(const std::string& id, uint64_t instance);

  // Forgets everyone.
  void Clear();

  Session* Find(const std::string& token);
  Member* HeldBy(const std::string& token, const std::string& id);

  std::map<std::string, Member>& members() { return members_; }

  // Whether anyone is left to tell of the job's end. A session that has lost all its ids is not.
  bool HasListeners() const;

 private:
  void End(const std::string& token, bool left);
  void Remove(Member& member, bool left);
  void ForgetOldest();

  int64_t capacity_;
  Observer observer_;
  std::map<std::string, Member> members_;
  std::map<std::string, Session> sessions_;
  int64_t present_ = 0;
};

}  // namespace niti

#endif  // NITI_SERVER_FRONT_ROSTER_H_
