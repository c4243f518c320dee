#include "server/masks/respondents.h"

#include <utility>

namespace niti {

Respondents::Respondents(const std::vector<std::string>& ids, const RoundMachine& fleet) {
  for (int64_t place = 0; place < std::ssize(ids); ++place) {
    if (ids[place].empty()) continue;
    const bool present = fleet.IsPresent(ids[place]);
    members_.emplace(ids[place], Member{place, present});
    ++awaited_;
    working_ += present ? 1 : 0;
  }
}

void Respondents::SetPresent(const std::string& id, bool present) {
  if (Awaits(id) && std::exchange(members_.at(id).present, present) != present)
    working_ += present ? 1 : -1;
}

std::optional<int64_t> Respondents::Awaits(const std::string& id) const {
  const auto member = members_.find(id);
  if (member == members_.end() || member->second.state != State::kAwaited) return std::nullopt;
  return member->second.place;
}

bool Respondents::HasAnswered(const std::string& id) const {
  const auto member = members_.find(id);
  return member != members_.end() && member->second.state == State::kAnswered;
}

void Respondents::Settle(const std::string& id, State state) {
  if (!Awaits(id)) return;
  Member& member = members_.at(id);
  member.state = state;
  --awaited_;
  working_ -= member.present ? 1 : 0;
  answered_ += state == State::kAnswered ? 1 : 0;
}

void Respondents::ListAbsent(std::vector<RoundMachine::Absence>& absences) const {
  for (const auto& [id, member] : members_) {
    if (member.state == State::kDeclined) absences.push_back({id, "it declined"});
    if (member.state == State::kAwaited)
      absences.push_back({id, member.present ? "it was too slow" : "it was gone"});
  }
}

}  // namespace niti
