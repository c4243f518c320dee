#include "server/front/roster.h"

#include <algorithm>
#include <utility>

#include "core/base/text.h"
#include "core/federation/class_bits.h"

namespace niti {
namespace {

constexpr size_t kLongestWarning = 400;

// What is worth keeping of a worker's word, in bounded memory.
v1::WorkerInfo Kept(const v1::WorkerInfo& worker) {
  v1::WorkerInfo info;
  info.set_id(worker.id());
  info.set_instance(worker.instance());
  info.set_samples(worker.samples());
  info.set_backend(worker.backend());
  info.set_evenness(worker.evenness());
  if (worker.classes().size() <= kMostClassBytes) info.set_classes(worker.classes());
  info.set_warning(Printable(worker.warning(), kLongestWarning));
  if (worker.has_device()) *info.mutable_device() = Sanitised(worker.device());
  return info;
}

}  // namespace

// A second call means that the first one's answer got through.
void Session::Touch(int64_t now) {
  last_seen = now;
  if (transfer_deadline > 0 && ++calls_since_transfer == 2) transfer_deadline = 0;
}

void Session::AllowTransfer(int64_t bytes, int64_t now) {
  transfer_deadline = now + SlowTransferMs(bytes);
  calls_since_transfer = 0;
}

bool Roster::HasRoomFor(const std::string& id) const {
  const auto member = members_.find(id);
  return present_ < capacity_ || (member != members_.end() && member->second.present());
}

bool Roster::HasRoomFor(const v1::JoinRequest& request) const {
  return (sessions_.contains(request.session()) || std::ssize(sessions_) < 2 * capacity_ + 16) &&
         (!request.relay().empty() || HasRoomFor(request.workers(0).id()));
}

void Roster::NoteRival(const std::string& id) {
  if (Member* member = Named(id); member != nullptr && member->present()) member->has_rival = true;
}

bool Roster::HoldsOff(const std::string& token, const v1::WorkerInfo& worker) {
  Member* member = Named(worker.id());
  if (admits_rivals_ || member == nullptr || !member->has_rival || member->session == token ||
      member->info.instance() == worker.instance())
    return false;
  member->held_off = true;
  return true;
}

Session& Roster::Join(const v1::JoinRequest& request, int64_t now, v1::JoinReply& reply,
                      const DeviceSelector& devices) {
  const std::string& token = request.session();
  Session& session = sessions_[token];
  session.relay = request.relay();
  session.last_seen = now;
  session.edition = request.edition();
  session.next_page = request.more() ? request.page() + 1 : 0;
  if (request.page() == 0) session.listed.clear();
  for (const v1::WorkerInfo& worker : request.workers()) session.listed.insert(worker.id());
  if (!request.more()) DropUnlisted(token, session);
  for (const v1::WorkerInfo& worker : request.workers()) {
    // One that has lost its id is listed until its relay has heard so.
    const auto lost = session.displaced.find(worker.id());
    const bool is_told = lost != session.displaced.end() && lost->second == worker.instance();
    if (HasRoomFor(worker.id()) && devices.Selects(worker.id(), worker.device()) &&
        (is_told || !HoldsOff(token, worker))) {
      AddWorker(token, worker, reply);
    } else {
      reply.add_refused(worker.id());
      session.listed.erase(worker.id());
    }
  }
  if (std::ssize(members_) > capacity_ + capacity_ / 8) ForgetOldest();
  return session;
}

void Roster::DropUnlisted(const std::string& token, Session& session) {
  std::erase_if(session.claimed, [&](const auto& claim) {
    if (session.listed.contains(claim.first)) return false;
    session.displaced.erase(claim.first);
    if (Member* member = HeldBy(token, claim.first)) Remove(*member, false);
    return true;
  });
  session.listed.clear();
}

void Roster::AddWorker(const std::string& token, const v1::WorkerInfo& worker,
                       v1::JoinReply& reply) {
  Session& session = sessions_.at(token);
  // Listing a worker again does not win back an id that it has lost.
  const auto lost = session.displaced.find(worker.id());
  if (lost != session.displaced.end() && lost->second == worker.instance()) return;
  session.displaced.erase(worker.id());
  session.claimed[worker.id()] = worker.instance();

  Member& member = members_[worker.id()];
  if (member.present() && member.session != token) {
    if (member.info.instance() != worker.instance()) reply.set_replaced(true);
    // A relay tells its own worker that it has lost, so the root sees only the id going to and fro.
    if (member.info.instance() != worker.instance() && member.record.relay() != session.relay &&
        ++member.moves > 1)
      member.has_rival = true;
    Oust(member);
  }
  v1::WorkerInfo info = Kept(worker);
  if (!member.present() || worker.has_summary() || info.instance() != member.info.instance() ||
      info.warning() != member.info.warning() || info.classes() != member.info.classes() ||
      info.device().SerializeAsString() != member.info.device().SerializeAsString()) {
    Arrived arrived{info};
    if (worker.has_summary()) *arrived.info.mutable_summary() = worker.summary();
    changes_.emplace_back(std::move(arrived));
  }
  present_ += member.present() ? 0 : 1;
  member.info = std::move(info);
  member.session = token;
  member.record.set_relay(session.relay);
}

// An id keeps one ousted session at most, however often it joins.
void Roster::Oust(Member& member) {
  const std::string& id = member.info.id();
  const Session* earlier = Find(member.ousted);
  if (earlier != nullptr && earlier->is_ousted() && earlier->displaced.contains(id))
    sessions_.erase(member.ousted);
  member.ousted = member.session;
  sessions_.at(member.session).displaced[id] = member.info.instance();
}

void Roster::Remove(Member& member, bool left) {
  member.last_seen = sessions_.at(member.session).last_seen;
  member.session.clear();
  member.left = left;
  member.has_rival = member.held_off = false;
  member.moves = 0;
  --present_;
  changes_.emplace_back(Departed{member.info.id(), left});
}

void Roster::End(const std::string& token, bool left) {
  const auto session = sessions_.find(token);
  if (session == sessions_.end()) return;
  for (const auto& [id, instance] : session->second.claimed) {
    if (Member* member = HeldBy(token, id)) Remove(*member, left);
  }
  sessions_.erase(session);
}

void Roster::ExpireSilent(int64_t now) {
  std::vector<std::string> silent;
  for (const auto& [token, session] : sessions_) {
    if (now - std::max(session.last_seen, session.transfer_deadline) > session.timeout)
      silent.push_back(token);
  }
  for (const std::string& token : silent) End(token, false);
}

void Roster::Displace(const std::string& id, uint64_t instance) {
  Member* member = Named(id);
  if (member == nullptr || !member->present() || member->info.instance() != instance) return;
  Oust(*member);
  Remove(*member, true);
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

Member* Roster::Named(const std::string& id) {
  const auto member = members_.find(id);
  return member == members_.end() ? nullptr : &member->second;
}

Member* Roster::HeldBy(const std::string& token, const std::string& id) {
  Member* member = Named(id);
  return member != nullptr && member->session == token ? member : nullptr;
}

}  // namespace niti
