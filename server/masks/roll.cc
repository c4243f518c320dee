#include "server/masks/roll.h"

#include <utility>

namespace niti {

Roll::Roll(const std::vector<std::string>& ids, const RoundMachine& fleet) {
  for (int64_t place = 0; place < std::ssize(ids); ++place) {
    if (ids[place].empty()) continue;
    const bool present = fleet.IsPresent(ids[place]);
    seats_.emplace(ids[place], Seat{place, present});
    ++awaited_;
    working_ += present ? 1 : 0;
  }
}

void Roll::SetPresent(const std::string& id, bool present) {
  if (Awaits(id) && std::exchange(seats_.at(id).present, present) != present)
    working_ += present ? 1 : -1;
}

std::optional<int64_t> Roll::Awaits(const std::string& id) const {
  const auto seat = seats_.find(id);
  if (seat == seats_.end() || seat->second.state != State::kAwaited) return std::nullopt;
  return seat->second.place;
}

bool Roll::HasAnswered(const std::string& id) const {
  const auto seat = seats_.find(id);
  return seat != seats_.end() && seat->second.state == State::kAnswered;
}

void Roll::Settle(const std::string& id, State state) {
  if (!Awaits(id)) return;
  Seat& seat = seats_.at(id);
  seat.state = state;
  --awaited_;
  working_ -= seat.present ? 1 : 0;
  answered_ += state == State::kAnswered ? 1 : 0;
}

void Roll::ListAbsent(std::vector<RoundMachine::Absence>& absences) const {
  for (const auto& [id, seat] : seats_) {
    if (seat.state == State::kDeclined) absences.push_back({id, "it declined"});
    if (seat.state == State::kAwaited)
      absences.push_back({id, seat.present ? "it was too slow" : "it was gone"});
  }
}

}  // namespace niti
