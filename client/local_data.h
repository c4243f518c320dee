#ifndef NITI_CLIENT_LOCAL_DATA_H_
#define NITI_CLIENT_LOCAL_DATA_H_

#include <stop_token>
#include <string>

#include "client/data_supply.h"
#include "client/learner.h"
#include "client/trainer_pool.h"
#include "core/federation/partition.h"
#include "niti/v1/federation.pb.h"

namespace niti {

// Data on this machine as one job reads it, kept up to date. Once it has been read, nothing that
// happens to the files takes it away.
class LocalData : public Learner {
 public:
  // The supply and the pool must outlive it.
  LocalData(DataSupply& supply, TrainerPool& pool, std::string worker)
      : supply_(supply), pool_(pool), worker_(std::move(worker)) {}

  // In a masked job, only the columns must fit, and there may then be no samples.
  void ReadFor(const LocalJob& local, const std::stop_token& stop) override;
  void Prepare(const LocalJob& local, const std::stop_token& stop) override;

  // If reading fails, what it had stays, with a warning.
  void Refresh() override;

  void Forget() override {
    read_for_.clear();
    samples_ = {};
  }
  void MarkStale() override { stale_ = true; }
  bool HasChanged() override { return supply_.HasChanged(); }

  SampleCounts counts() const override;
  void Describe(v1::WorkerInfo& info) const override;
  std::string backend_name() const override { return pool_.backend_name(); }
  std::unique_ptr<Turn> TakeTurn(const LocalJob& local, const std::stop_token& stop) override;

 private:
  void Read();

  DataSupply& supply_;
  TrainerPool& pool_;
  std::string worker_;
  std::string read_for_;  // the job's id and its model
  bool has_model_ = false;
  bool stale_ = false;
  Job job_;
  Schema schema_;
  Summary summary_;
  HeldOut samples_;
  std::string warning_;
  std::string complaint_;  // why the last reading failed
};

}  // namespace niti

#endif  // NITI_CLIENT_LOCAL_DATA_H_
