#ifndef NITI_CLIENT_BOARD_BOARD_TASKS_H_
#define NITI_CLIENT_BOARD_BOARD_TASKS_H_

#include <optional>
#include <stop_token>

#include "client/board/board.h"
#include "client/learner.h"

namespace niti {

// The tasks of a board whose firmware was built for this network, in the terms of the rest of niti.
// They throw Ineligible if the board's samples are at fault, and give nothing on `abandon`.
class BoardTasks {
 public:
  // Both must outlive it. The samples are parted as HoldOut does at random, by `split`.
  BoardTasks(Board& board, const Architecture& architecture, int64_t held_share, RandomKey split);

  // The other tasks take the samples that the board has now.
  SampleCounts Count();

  std::optional<MetricSums> Score(const Weights& weights, bool on_held_out,
                                  const std::stop_token& abandon);

  // With `finely`, it gives the fine change in place of the update.
  std::optional<Trained> Train(const Weights& weights, const Recipe& recipe, const Period& period,
                               bool finely, const std::stop_token& abandon);

 private:
  std::optional<firmware::Status> Do(firmware::Work work, firmware::Task task,
                                     const Weights* weights,
                                     const std::function<void(const Board::Reader&)>& take,
                                     const std::stop_token& abandon);
  Update ReadCodes(const Board::Reader& read) const;
  std::vector<int32_t> ReadFineChange(const Board::Reader& read, const Weights& before,
                                      RandomKey key) const;

  Board& board_;
  const Architecture& architecture_;
  firmware::Layout layout_;
  int64_t held_share_;
  RandomKey split_;
  uint32_t samples_ = 0;
};

}  // namespace niti

#endif  // NITI_CLIENT_BOARD_BOARD_TASKS_H_
