#ifndef NITI_SERVER_FRONT_ROSTER_H_
#define NITI_SERVER_FRONT_ROSTER_H_

#include <algorithm>
#include <cstdint>
#include <map>
#include <set>
#include <string>
#include <vector>

#include "niti/v1/federation.pb.h"
#include "proto/devices.h"
#include "proto/limits.h"
#include "server/front/shard_cache.h"
#include "server/rounds/events.h"

namespace niti {

// A worker, present or remembered.
struct Member {
  v1::WorkerInfo info;     // without its summary
  std::string session;     // empty once it is gone
  std::string ousted;      // the session that last lost this id
  bool left = false;       // it said goodbye, and was not lost
  bool has_rival = false;  // a second process with this id is known to run
  bool held_off = false;   // and has been refused
  int moves = 0;           // how often the id has been taken from another site
  int64_t last_seen = 0;
  v1::WorkerStatus record;

  bool present() const { return !session.empty(); }
};

// One worker's connection, or a relay's with all the workers behind it.
struct Session {
  // Any call shows that the caller is alive.
  void Touch(int64_t now);

  // A large message is on its way to a caller that cannot ask for pieces. Its heartbeats' answers
  // are stuck behind that, so it may be silent for as long as a slow link would take.
  void AllowTransfer(int64_t bytes, int64_t now);

  // A worker whose id another has taken. It is kept only to be told so.
  bool is_ousted() const { return relay.empty() && !displaced.empty(); }

  std::string owner;  // the name in its certificate
  std::string relay;
  std::string warning;                        // of its certificate
  std::map<std::string, uint64_t> claimed;    // each worker's id and instance
  std::map<std::string, uint64_t> displaced;  // those of them whose id another has taken
  std::set<std::string> listed;               // on the pages so far
  int64_t expires_at = 0;                     // its certificate
  int64_t edition = 0;
  int next_page = 0;
  bool short_of_room = false;
  ShardCache::Hold models;
  int64_t timeout = 0;  // as it was told when it joined
  int64_t last_seen = 0;
  int64_t transfer_deadline = 0;
  int calls_since_transfer = 0;
};

// How long a large message takes on the slowest link that is allowed for, of 128 kbit/s.
constexpr int64_t SlowTransferMs(int64_t bytes) { return bytes / 16; }

// Who is here. It has no I/O or clock; times are in milliseconds.
class Roster {
 public:
  // Gone workers are forgotten, the oldest first, to keep within `capacity`.
  explicit Roster(int64_t capacity) : capacity_(capacity) {}

  // What each caller may send or be sent unasked, if all of them do so at once.
  int64_t SpareBytes() const {
    return std::min(kMaxPieceBytes, (64 << 20) / std::max<int64_t>(std::ssize(sessions_), 1));
  }
  int64_t capacity() const { return capacity_; }

  // A relay needs room only for its session: it is told which of its workers there is none for.
  bool HasRoomFor(const v1::JoinRequest& request) const;

  bool is_full() const { return present_ >= capacity_; }

  // A process that lost this id has shown that it still runs, and so was no earlier life of the
  // winner. The two would oust each other for ever, so the id stays with its holder until that
  // goes.
  void NoteRival(const std::string& id);
  void set_admits_rivals(bool admits) { admits_rivals_ = admits; }
  bool HoldsOff(const std::string& token, const v1::WorkerInfo& worker);

  // The newest instance of an id wins, unless it is held off. Sets the reply's `replaced` and
  // `refused`.
  Session& Join(const v1::JoinRequest& request, int64_t now, v1::JoinReply& reply,
                const DeviceSelector& devices = {});

  void Leave(const std::string& token) { End(token, true); }
  void ExpireSilent(int64_t now);

  // Takes an id from its holder, because it has joined elsewhere in the tree.
  void Displace(const std::string& id, uint64_t instance);

  // The Arrived and Departed events since the last call.
  std::vector<Event> TakeChanges() { return std::exchange(changes_, {}); }

  Session* Find(const std::string& token);
  Member* Named(const std::string& id);
  Member* HeldBy(const std::string& token, const std::string& id);

  const std::map<std::string, Member>& members() const { return members_; }
  const std::map<std::string, Session>& sessions() const { return sessions_; }

  // Whether anyone is left to tell of the job's end. A session that has lost all its ids is not.
  bool HasListeners() const;

 private:
  bool HasRoomFor(const std::string& id) const;
  void DropUnlisted(const std::string& token, Session& session);
  void AddWorker(const std::string& token, const v1::WorkerInfo& worker, v1::JoinReply& reply);
  void Oust(Member& member);
  void End(const std::string& token, bool left);
  void Remove(Member& member, bool left);
  void ForgetOldest();

  int64_t capacity_;
  std::map<std::string, Member> members_;
  std::map<std::string, Session> sessions_;
  int64_t present_ = 0;
  bool admits_rivals_ = false;
  std::vector<Event> changes_;
};

}  // namespace niti

#endif  // NITI_SERVER_FRONT_ROSTER_H_
