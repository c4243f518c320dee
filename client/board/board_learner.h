#ifndef NITI_CLIENT_BOARD_BOARD_LEARNER_H_
#define NITI_CLIENT_BOARD_BOARD_LEARNER_H_

#include <memory>
#include <optional>
#include <string>

#include "client/board/board_tasks.h"

namespace niti {

// A board's samples, and its processor. Its calls may throw BoardLost.
class BoardLearner : public Learner {
 public:
  // The board must outlive it.
  explicit BoardLearner(Board& board);

  void ReadFor(const LocalJob& local, const std::stop_token& stop) override;
  void Prepare(const LocalJob& /*local*/, const std::stop_token& /*stop*/) override {}
  void Refresh() override;
  void Forget() override { tasks_.reset(); }
  void MarkStale() override {}
  void CheckPresence() override { board_.Check(); }
  bool HasChanged() override {
    return board_.Check().samples != counts_.training + counts_.held_out;
  }

  SampleCounts counts() const override { return counts_; }
  void Describe(v1::WorkerInfo& /*info*/) const override {}
  std::string backend_name() const override { return backend_name_; }
  std::unique_ptr<Turn> TakeTurn(const LocalJob& local, const std::stop_token& stop) override;

 private:
  Board& board_;
  const std::string backend_name_;
  Architecture architecture_;  // the job's
  std::optional<BoardTasks> tasks_;
  SampleCounts counts_;
  bool is_masked_ = false;
  std::string complaint_;  // the last that was logged
};

}  // namespace niti

#endif  // NITI_CLIENT_BOARD_BOARD_LEARNER_H_
