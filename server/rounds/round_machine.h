#ifndef NITI_SERVER_ROUNDS_ROUND_MACHINE_H_
#define NITI_SERVER_ROUNDS_ROUND_MACHINE_H_

#include <cstdint>
#include <map>
#include <optional>
#include <set>
#include <string>
#include <vector>

#include "core/federation/rules.h"

namespace niti {

// Decides when rounds open and close and whose updates count. It has no I/O, threads or clock:
// callers pass the time, in milliseconds. Round r turns model version r - 1 into version r.
class RoundMachine {
 public:
  enum class Verdict : uint8_t { kCounts, kDuplicate, kOldRound, kNotAsked };

  enum class Event : uint8_t {
    kNone,
    kAsked,     // some workers have new work
    kComplete,  // commit the round, and then call Committed
  };

  struct Absence {
    std::string id;
    const char* reason;
  };

  RoundMachine(const RoundRules& rules, uint64_t seed, int64_t committed);

  void SetPresent(const std::string& id, bool present);
  // Only the counts and the times that a round waits for may differ.
  void SetRules(const RoundRules& rules);
  void SetPaused(bool paused) { paused_ = paused; }

  // Makes the next round ask everyone and wait for them, as an evaluation does.
  void AskEveryone() { everyone_ = true; }

  // Call after every change, and as time passes.
  Event Advance(int64_t now);

  bool HasWork(const std::string& id) const;
  bool IsObsolete(int64_t round) const;
  Verdict Judge(const std::string& id, int64_t round) const;

  // Records an update that was judged to count.
  void Count(const std::string& id, int64_t round);
  void Decline(const std::string& id, int64_t round);

  // Moves to the next round, and returns those who were asked and did not report.
  std::vector<Absence> Committed();
  // The same, but this round is to open again, as if nobody had reported.
  std::vector<Absence> Reopen();

  int64_t round() const { return round_; }
  bool is_open() const { return open_; }
  bool CanOpen() const {
    return !paused_ && present() >= std::max(rules_.min_workers, rules_.floor);
  }
  bool IsPresent(const std::string& id) const { return present_.contains(id); }
  bool paused() const { return paused_; }
  int64_t present() const { return std::ssize(present_); }
  int64_t reported() const { return reported_; }
  int64_t expected() const { return expected_; }
  int64_t quorum() const {
    return std::max(rules_.quorum.Of(expected_), std::min(rules_.floor, expected_));
  }
  int64_t opened_at() const { return opened_at_; }
  int64_t deadline() const { return opened_at_ + rules_.timeout; }

  // True when the open round is below its quorum, and late or without anyone working on it.
  bool IsStalled(int64_t now) const;

  // What holds the job up, in words. Empty if nothing does.
  std::string WaitingFor(int64_t now) const;

 private:
  enum class Progress : uint8_t { kWorking, kReported, kDeclined };

  bool asynchronous() const { return rules_.buffer > 0 && !everyone_; }
  std::vector<std::string> Ranked() const;
  void Open(int64_t now);
  void Ask(const std::string& id);
  void Release(const std::string& id, Progress progress);
  bool Draft(int64_t now);
  std::vector<Absence> Close();

  RoundRules rules_;
  uint64_t seed_;
  int64_t first_round_;
  int64_t round_;
  bool open_ = false;
  bool paused_ = false;
  bool everyone_ = false;
  std::set<std::string> present_;
  std::map<std::string, Progress> asked_;
  std::map<std::string, int64_t> counted_;  // the newest round that each worker trained in
  int64_t working_ = 0;                     // of those asked, who are kWorking and present
  int64_t reported_ = 0;
  int64_t expected_ = 0;
  int64_t opened_at_ = 0;
  int64_t next_draft_ = 0;
  int64_t drafted_until_ = 0;  // those drafted last get a whole timeout of their own
  std::optional<int64_t> quorum_at_;
};

}  // namespace niti

#endif  // NITI_SERVER_ROUNDS_ROUND_MACHINE_H_
