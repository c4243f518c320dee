#include "client/board/board_learner.h"

#include <utility>

#include "client/board/mismatch.h"
#include "client/ineligible.h"
#include "core/base/log.h"
#include "core/base/text.h"

namespace niti {
namespace {

void RefuseUnlessEmpty(const std::string& mismatch) {
  if (mismatch.empty()) return;
  throw Ineligible(mismatch,
                   mismatch +
                       "; start the job with --init and the exported model, and with --job "
                       "and the export's job.toml, or else export again");
}

class BoardTurn : public Turn {
 public:
  BoardTurn(Board& board, BoardTasks& tasks, const LocalJob& local, std::stop_token stop)
      : board_(board), tasks_(tasks), local_(local), stop_(std::move(stop)) {}

  MetricSums Score(const Weights& weights, bool on_held_out) override {
    CheckFrozen(weights);
    return tasks_.Score(weights, on_held_out, stop_).value_or(MetricSums());
  }

  RangeHistograms MeasureRanges(const Weights& /*weights*/) override {
    return RangeHistograms(RangedLayers(local_.model.architecture).size() * kRangeBins);
  }

  Trained Train(const Weights& weights, const Period& period) override {
    CheckFrozen(weights);
    const Job& job = local_.job;
    return tasks_.Train(weights, job.recipe, period, job.privacy.is_masked(), stop_)
        .value_or(Trained());
  }

  // A board cannot train on blank samples.
  void Idle(const Weights& /*weights*/, const Period& /*period*/) override {}

 private:
  void CheckFrozen(const Weights& weights) const {
    RefuseUnlessEmpty(MismatchOfWeights(board_.build(), local_.model.architecture, weights));
  }

  Board& board_;
  BoardTasks& tasks_;
  const LocalJob& local_;
  std::stop_token stop_;
};

}  // namespace

BoardLearner::BoardLearner(Board& board)
    : board_(board), backend_name_("board-" + Printable(board.kernels())) {}

void BoardLearner::ReadFor(const LocalJob& local, const std::stop_token& /*stop*/) {
  const Job& job = local.job;
  if (local.offer.model().empty()) {
    throw Ineligible("its firmware needs a job that starts from a model",
                     "the job takes its classes and scaling from the workers' data, and firmware "
                     "has its own; start the job with --init and the exported model, and with no "
                     "settings about the data");
  }
  RefuseUnlessEmpty(MismatchOfModel(board_.build(), local.model));
  RefuseUnlessEmpty(MismatchOfJob(board_.build(), job));
  architecture_ = local.model.architecture;
  is_masked_ = job.privacy.is_masked();
  tasks_.emplace(board_, architecture_, job.validation_split,
                 SeedKey(job.seed).With(Purpose::kSplit).WithText(local.worker));
  Refresh();
}

void BoardLearner::Refresh() {
  if (!tasks_) return;
  try {
    counts_ = {};
    counts_ = tasks_->Count();
    if (counts_.training > 0) return complaint_.clear();
    throw Ineligible("it has no samples",
                     "the board has no samples, or its file of them was encoded for another model",
                     Ineligible::Until::kDataChanges);
  } catch (const Ineligible& error) {
    // Under masks, taking part must not depend on the samples.
    if (!is_masked_) throw;
    if (std::exchange(complaint_, error.what()) == complaint_) return;
    LogWarning(Printable(board_.name()), ": ", complaint_,
               "; so that this stays private, it takes part with a change of zero");
  }
}

std::unique_ptr<Turn> BoardLearner::TakeTurn(const LocalJob& local, const std::stop_token& stop) {
  return tasks_ ? std::make_unique<BoardTurn>(board_, *tasks_, local, stop) : nullptr;
}

}  // namespace niti
