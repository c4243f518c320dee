#include "client/local_data.h"

#include <utility>

#include "client/data_errors.h"
#include "client/engine_turn.h"
#include "core/base/log.h"
#include "core/base/time.h"
#include "proto/codec.h"

namespace niti {
namespace {

constexpr int kMostFirstTries = 10;

}  // namespace

void LocalData::Read() {
  if (!has_model_) {
    summary_ = supply_.Summarise(job_);
    warning_.clear();
    return;
  }
  Supplied supplied = supply_.Load(job_, schema_);
  samples_ = job_.Split(supplied.data, SeedKey(job_.seed).With(Purpose::kSplit).WithText(worker_));
  if (supplied.warning != warning_ && !supplied.warning.empty())
    LogWarning("worker '", worker_, "': ", supplied.warning);
  warning_ = std::move(supplied.warning);
}

void LocalData::ReadFor(const LocalJob& local, const std::stop_token& stop) {
  const v1::JobOffer& offer = local.offer;
  if (std::exchange(read_for_, offer.job_id() + offer.model()) == read_for_) return;
  has_model_ = !offer.model().empty();
  job_ = local.job;
  schema_ = local.model.schema;
  summary_ = {};
  samples_ = {};
  // A file that is bad, and different a moment later, was being written.
  for (int tries = 1;; ++tries) {
    try {
      return Read();
    } catch (const InputError& error) {
      // The job chooses the label and the classes, so staying away would answer its question.
      if (has_model_ && job_.privacy.is_masked() && !IsAboutColumns(error)) {
        complaint_ = error.what();
        return LogWarning(complaint_, "; so that this stays private, worker '", worker_,
                          "' takes part with a change of zero");
      }
      if (tries == kMostFirstTries || !SleepFor(std::chrono::seconds(1), stop) ||
          !supply_.HasChanged())
        throw;
    }
  }
}

void LocalData::Refresh() {
  try {
    if (!std::exchange(stale_, false) && !supply_.HasChanged()) return;
    Read();
    complaint_.clear();
  } catch (const InputError& error) {
    // The cause may quote a cell, so it stays on the device.
    warning_ = "it cannot read its new data, and trains on what it had; its own log says why";
    if (std::exchange(complaint_, error.what()) != complaint_)
      LogWarning(complaint_, "; training on the data as it was");
  }
}

void LocalData::Prepare(const LocalJob& local, const std::stop_token& stop) {
  TakeTurn(local, stop);
}

SampleCounts LocalData::counts() const {
  if (!has_model_) return {.training = summary_.samples};
  const size_t classes = schema_.task().has_classes() ? schema_.classes.size() : 0;
  return {samples_.training.size(), samples_.validation.size(), supply_.left_out(),
          samples_.training.ClassCounts(classes)};
}

void LocalData::Describe(v1::WorkerInfo& info) const {
  info.set_warning(warning_);
  if (has_model_) {
    info.clear_summary();
  } else {
    *info.mutable_summary() = EncodeSummary(summary_);
  }
}

std::unique_ptr<Turn> LocalData::TakeTurn(const LocalJob& local, const std::stop_token& stop) {
  auto engine = pool_.Take(local.offer.digest(), local.model.architecture, local.job.recipe, stop);
  return engine ? TurnOn(std::move(engine), local, samples_, stop) : nullptr;
}

}  // namespace niti
