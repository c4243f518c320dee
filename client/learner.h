#ifndef NITI_CLIENT_LEARNER_H_
#define NITI_CLIENT_LEARNER_H_

#include <cstdint>
#include <memory>
#include <stop_token>
#include <string>
#include <vector>

#include "client/local_job.h"
#include "core/federation/update.h"
#include "core/nn/range_histograms.h"
#include "core/nn/trainer.h"

namespace niti {

struct SampleCounts {
  int64_t training = 0;
  int64_t held_out = 0;
  int64_t left_out = 0;          // that are of no class of the job's
  std::vector<int64_t> classes;  // of the training samples, if each has one class
};

struct Trained {
  MetricSums score;
  Update update;                     // unless the job is masked
  std::vector<int32_t> fine_change;  // if it is: see Trainer::FineChange
};

// The use of what computes for a learner, for one round. Once that round's token asks for a stop,
// the results mean nothing.
class Turn {
 public:
  virtual ~Turn() = default;

  // On the held-out samples, or else on the others.
  virtual MetricSums Score(const Weights& weights, bool on_held_out) = 0;
  // What cannot measure them gives the counts of no samples.
  virtual RangeHistograms MeasureRanges(const Weights& weights) = 0;
  virtual Trained Train(const Weights& weights, const Period& period) = 0;
  // Takes as long as training would.
  virtual void Idle(const Weights& weights, const Period& period) = 0;
};

// What holds a worker's samples and computes on them: this machine, or a board. Not thread-safe.
class Learner {
 public:
  virtual ~Learner() = default;

  // Takes up the samples for a job, or while that has no model their summary. Throws InputError if
  // the worker cannot take part.
  virtual void ReadFor(const LocalJob& local, const std::stop_token& stop) = 0;
  // Gets ready to train, so that a device that is too small never holds a round up.
  virtual void Prepare(const LocalJob& local, const std::stop_token& stop) = 0;
  // Takes up any new samples.
  virtual void Refresh() = 0;
  // Lets go of the samples, so that any job reads them anew.
  virtual void Forget() = 0;
  // Somebody else has read the data, so a change may have gone unseen.
  virtual void MarkStale() = 0;
  virtual bool HasChanged() = 0;
  // Called while there is no work. It throws if what computes has gone.
  virtual void CheckPresence() {}

  virtual SampleCounts counts() const = 0;
  // Sets what the counts do not say: any summary, and any warning.
  virtual void Describe(v1::WorkerInfo& info) const = 0;
  // Thread-safe.
  virtual std::string backend_name() const = 0;

  // The job must outlive the turn. Null on `stop`.
  virtual std::unique_ptr<Turn> TakeTurn(const LocalJob& local, const std::stop_token& stop) = 0;
};

}  // namespace niti

#endif  // NITI_CLIENT_LEARNER_H_
