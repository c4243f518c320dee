#ifndef NITI_CLIENT_LOCAL_DATA_H_
#define NITI_CLIENT_LOCAL_DATA_H_

#include <stop_token>
#include <string>

#include "client/data_supply.h"
#include "core/federation/partition.h"
#include "niti/v1/federation.pb.h"

namespace niti {

// A worker's data as one job reads it, kept up to date. Once it has been read, nothing that happens
// to the files takes it away. Not thread-safe.
class LocalData {
 public:
  // The supply must outlive it.
  LocalData(DataSupply& supply, std::string worker) : supply_(supply), worker_(std::move(worker)) {}

  // Reads the samples, or while the offer has no model their summary, unless it has them already.
  // Throws InputError if they do not fit the job. In a masked job, only their columns must fit, and
  // there may then be no samples.
  void ReadFor(const v1::JobOffer& offer, const Job& job, const Schema& schema,
               const std::stop_token& stop);

  // Reads again if there is a change. If that fails, what it had stays, with a warning.
  void Refresh();

  // Lets go of the samples, so that any job reads them anew.
  void Forget() {
    read_for_.clear();
    samples_ = {};
  }

  // Somebody else has read from the supply, so a change may have gone unseen.
  void MarkStale() { stale_ = true; }

  bool HasChanged() { return supply_.HasChanged(); }
  const HeldOut& samples() const { return samples_; }
  int64_t left_out() const { return supply_.left_out(); }

  // Sets the sample count, the summary and the warning, but for what a masked job hides.
  void Describe(v1::WorkerInfo& info) const;

 private:
  void Read();

  DataSupply& supply_;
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
