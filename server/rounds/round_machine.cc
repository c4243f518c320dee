#include "server/rounds/round_machine.h"

#include <algorithm>

#include "core/arith/random.h"
#include "core/base/error.h"

namespace niti {
namespace {

constexpr int64_t kDraftInterval = 100;

}  // namespace

RoundMachine::RoundMachine(const RoundRules& rules, uint64_t seed, int64_t committed)
    : rules_(rules), seed_(seed), first_round_(committed + 1), round_(first_round_) {}

void RoundMachine::SetRules(const RoundRules& rules) {
  if (drafted_until_ > 0) drafted_until_ += rules.timeout - rules_.timeout;
  rules_ = rules;
  if (reported_ < quorum()) quorum_at_.reset();
}

void RoundMachine::SetPresent(const std::string& id, bool present) {
  const bool changed = present ? present_.insert(id).second : present_.erase(id) > 0;
  if (!changed || !open_) return;
  if (const auto found = asked_.find(id); found != asked_.end()) {
    if (found->second == Progress::kWorking) working_ += present ? 1 : -1;
  } else if (asynchronous()) {
    Ask(id);
  }
}

// The workers present, in an order that depends only on the seed, the round and their ids.
std::vector<std::string> RoundMachine::Ranked() const {
  const RandomKey key = SeedKey(seed_).With(Purpose::kSample, round_);
  std::vector<std::pair<uint64_t, const std::string*>> draws;
  draws.reserve(present_.size());
  for (const std::string& id : present_) draws.emplace_back(key.WithText(id).state, &id);
  std::ranges::stable_sort(draws, {}, [](const auto& draw) { return draw.first; });
  std::vector<std::string> ids;
  ids.reserve(draws.size());
  for (const auto& [draw, id] : draws) ids.push_back(*id);
  return ids;
}

void RoundMachine::Ask(const std::string& id) {
  asked_[id] = Progress::kWorking;
  ++working_;
}

void RoundMachine::Release(const std::string& id, Progress progress) {
  if (HasWork(id) && present_.contains(id)) --working_;
  asked_[id] = progress;
}

void RoundMachine::Open(int64_t now) {
  open_ = true;
  opened_at_ = now;
  next_draft_ = now;
  expected_ = asynchronous() ? std::min(rules_.buffer, present()) : rules_.sample.Of(present());
  expected_ = everyone_ ? present() : std::max(expected_, rules_.floor);
  const int64_t extra =
      rules_.over_select.count > 0 ? rules_.over_select.count : rules_.over_select.Of(expected_);
  std::vector<std::string> asked = Ranked();
  if (!asynchronous()) asked.resize(std::min(present(), expected_ + extra));
  for (const std::string& id : asked) Ask(id);
}

// Asks as many more workers as the quorum lacks: newcomers, those not sampled, and those who
// declined.
bool RoundMachine::Draft(int64_t now) {
  if (now < next_draft_) return false;
  int64_t lacking = quorum() - reported_;
  const int64_t before = working_;
  for (const std::string& id : Ranked()) {
    const auto found = asked_.find(id);
    if ((found == asked_.end() || found->second == Progress::kDeclined) && lacking-- > 0) Ask(id);
  }
  next_draft_ = now + kDraftInterval;
  if (working_ > before) drafted_until_ = now + rules_.timeout;
  return working_ > before;
}

RoundMachine::Event RoundMachine::Advance(int64_t now) {
  if (!open_) {
    if (!CanOpen()) return Event::kNone;
    Open(now);
    return Event::kAsked;
  }
  if (reported_ < quorum()) {
    const bool helpless = working_ == 0 || now >= std::max(deadline(), drafted_until_);
    return helpless && Draft(now) ? Event::kAsked : Event::kNone;
  }
  if (!quorum_at_) quorum_at_ = now;
  const bool late =
      now >= std::max(deadline(), *quorum_at_) + std::min(rules_.grace, rules_.timeout);
  return reported_ >= expected_ || working_ == 0 || late ? Event::kComplete : Event::kNone;
}

bool RoundMachine::HasWork(const std::string& id) const {
  const auto found = asked_.find(id);
  return found != asked_.end() && found->second == Progress::kWorking;
}

// After a restart, who counted in earlier rounds is forgotten, so none of those can count.
bool RoundMachine::IsObsolete(int64_t round) const {
  return round < std::max(first_round_, round_ - (asynchronous() ? rules_.max_staleness : 0));
}

RoundMachine::Verdict RoundMachine::Judge(const std::string& id, int64_t round) const {
  if (IsObsolete(round)) return Verdict::kOldRound;
  if (const auto counted = counted_.find(id); counted != counted_.end() && counted->second >= round)
    return Verdict::kDuplicate;
  return round <= round_ && HasWork(id) ? Verdict::kCounts : Verdict::kNotAsked;
}

// Even a stale update uses up its worker's place, or one worker could fill a round with old models.
void RoundMachine::Count(const std::string& id, int64_t round) {
  counted_[id] = round;
  ++reported_;
  Release(id, Progress::kReported);
}

void RoundMachine::Decline(const std::string& id, int64_t round) {
  if (round == round_ && HasWork(id)) Release(id, Progress::kDeclined);
}

std::vector<RoundMachine::Absence> RoundMachine::Close() {
  std::vector<Absence> absences;
  for (const auto& [id, progress] : asked_) {
    if (progress == Progress::kDeclined) absences.push_back({id, "it declined"});
    if (progress != Progress::kWorking || asynchronous()) continue;
    absences.push_back({id, present_.contains(id) ? "it was too slow" : "it was gone"});
  }
  open_ = everyone_ = false;
  asked_.clear();
  working_ = reported_ = expected_ = drafted_until_ = 0;
  quorum_at_.reset();
  return absences;
}

std::vector<RoundMachine::Absence> RoundMachine::Committed() {
  std::vector<Absence> absences = Close();
  ++round_;
  std::erase_if(counted_, [&](const auto& counted) { return IsObsolete(counted.second); });
  return absences;
}

std::vector<RoundMachine::Absence> RoundMachine::Reopen() {
  counted_.clear();
  return Close();
}

bool RoundMachine::IsStalled(int64_t now) const {
  return open_ && reported_ < quorum() && (working_ == 0 || now >= deadline());
}

std::string RoundMachine::WaitingFor(int64_t now) const {
  if (IsStalled(now)) {
    return Concat("round ", round_, " is below its quorum: it has ", reported_, " of the ",
                  quorum(), " updates that it needs, and ", working_,
                  working_ == 1 ? " worker is" : " workers are", " still training");
  }
  if (open_) return "";
  if (paused_) return "paused by an operator; 'niti resume' goes on";
  return Concat("round ", round_, " is waiting for workers: ", present(), " of ",
                std::max(rules_.min_workers, rules_.floor), " are here");
}

}  // namespace niti
