#include "server/front/roster.h"

#include <algorithm>
#include <vector>

namespace niti {

bool Roster::HasRoomFor(const v1::JoinRequest& request) const {
  const int64_t newcomers =
      std::ranges::count_if(request.workers(), [&](const v1::WorkerInfo& worker) {
        const auto member = members_.find(worker.id());
        return member == members_.end() || !member->second.present();
      });
  return present_ + newcomers <= capacity_ &&
         (sessions_.contains(request.session()) || std::ssize(sessions_) < 2 * capacity_ + 16);
}

int Roster::Join(const v1::JoinRequest& request, const std::string& owner, int64_t now) {
  const std::string& token = request.session();
  Session& session = sessions_[token];
  session.owner = owner;
  session.relay = request.relay();
  session.last_seen = now;
  std::map<std::string, uint64_t> before = std::exchange(session.claimed, {});
  int replaced = 0;
  for (const v1::WorkerInfo& worker : request.workers()) {
    session.claimed[worker.id()] = worker.instance();
    // Listing a worker again does not win back an id that it has lost.
    const auto earlier = before.extract(worker.id());
    if (earlier && earlier.mapped() == worker.instance() && session.displaced.contains(worker.id()))
      continue;
    session.displaced.erase(worker.id());
    Member& member = members_[worker.id()];
    if (member.present() && member.session != token) {
      sessions_[member.session].displaced[worker.id()] = member.info.instance();
      replaced += member.info.instance() != worker.instance() ? 1 : 0;
    }
    const bool arrives = !member.present();
    member.info = worker;
    member.session = token;
    member.record.set_relay(request.relay());
    present_ += arrives ? 1 : 0;
    if (arrives) observer_(member);
  }
  for (const auto& [id, instance] : before) {
    session.displaced.erase(id);
    if (Member* member = HeldBy(token, id)) Remove(*member, false);
  }
  if (std::ssize(members_) > capacity_ + capacity_ / 8) ForgetOldest();
  return replaced;
}

void Roster::Remove(Member& member, bool left) {
  member.last_seen = sessions_[member.session].last_seen;
  member.session.clear();
  member.left = left;
  member.info.clear_summary();
  --present_;
  observer_(member);
}

void Roster::End(const std::string& token, bool left) {
  const auto session = sessions_.find(token);
  if (session == sessions_.end()) return;
  for (const auto& [id, instance] : session->second.claimed) {
    if (Member* member = HeldBy(token, id)) Remove(*member, left);
  }
  sessions_.erase(session);
}

void Roster::ExpireBefore(int64_t time) {
  std::vector<std::string> silent;
  for (const auto& [token, session] : sessions_) {
    if (session.last_seen < time) silent.push_back(token);
  }
  for (const std::string& token : silent) End(token, false);
}

void Roster::Displace(const std::string& id, uint64_t instance) {
  const auto member = members_.find(id);
  if (member == members_.end() || !member->second.present() ||
      member->second.info.instance() != instance)
    return;
  sessions_[member->second.session].displaced[id] = instance;
  Remove(member->second, true);
}

void Roster::Clear() {
  while (!sessions_.empty()) Leave(std::string(sessions_.begin()->first));
  members_.clear();
}

void Roster::ForgetOldest() {
  std::vector<std::pair<int64_t, std::string>> gone;
  for (const auto& [id, member] : members_) {
    if (!member.present()) gone.emplace_back(member.last_seen, id);
  }
  std::ranges::sort(gone);
  for (const auto& [time, id] : gone) {
    if (std::ssize(members_) > capacity_) members_.erase(id);
  }
}

bool Roster::HasListeners() const {
  return present_ > 0 || std::ranges::any_of(sessions_, [](const auto& session) {
           return session.second.claimed.empty();
         });
}

Session* Roster::Find(const std::string& token) {
  const auto session = sessions_.find(token);
  return session == sessions_.end() ? nullptr : &session->second;
}

Member* Roster::HeldBy(const std::string& token, const std::string& id) {
  const auto member = members_.find(id);
  return member != members_.end() && member->second.session == token ? &member->second : nullptr;
}

}  // namespace niti
