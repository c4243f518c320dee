#ifndef NITI_SERVER_MASKS_RESPONDENTS_H_
#define NITI_SERVER_MASKS_RESPONDENTS_H_

#include <cstdint>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include "server/rounds/round_machine.h"

namespace niti {

// Who has yet to answer in one phase of a masked round. Nobody can be added to it once it is made.
class Respondents {
 public:
  Respondents() = default;
  // By place; an empty id is not asked.
  Respondents(const std::vector<std::string>& ids, const RoundMachine& fleet);

  void SetPresent(const std::string& id, bool present);

  // The worker's place, if it has yet to answer.
  std::optional<int64_t> Awaits(const std::string& id) const;
  bool HasAnswered(const std::string& id) const;

  // Each does nothing unless the worker is awaited.
  void Answered(const std::string& id) { Settle(id, State::kAnswered); }
  void Declined(const std::string& id) { Settle(id, State::kDeclined); }

  int64_t asked() const { return std::ssize(members_); }
  int64_t answered() const { return answered_; }
  int64_t awaited() const { return awaited_; }
  int64_t working() const { return working_; }  // awaited, and present

  // Adds those who have not answered.
  void ListAbsent(std::vector<RoundMachine::Absence>& absences) const;

 private:
  enum class State : uint8_t { kAwaited, kAnswered, kDeclined };

  struct Member {
    int64_t place;
    bool present;
    State state = State::kAwaited;
  };

  void Settle(const std::string& id, State state);

  std::map<std::string, Member> members_;
  int64_t answered_ = 0;
  int64_t awaited_ = 0;
  int64_t working_ = 0;
};

}  // namespace niti

#endif  // NITI_SERVER_MASKS_RESPONDENTS_H_
