#ifndef NITI_CLIENT_DATA_SUPPLY_H_
#define NITI_CLIENT_DATA_SUPPLY_H_

#include <cstdint>
#include <string>

#include "client/allowed_columns.h"
#include "core/data/open.h"
#include "core/data/schema.h"
#include "core/data/source.h"
#include "core/job/job.h"
#include "core/nn/dataset.h"

namespace niti {

struct Supplied {
  Dataset data;
  std::string warning;  // for the operator: what was left out, or seems amiss. It changes only with
                        // the cause
};

// A worker's own data. Failures are InputErrors.
class DataSupply {
 public:
  virtual ~DataSupply() = default;

  virtual Summary Summarise(const Job& job) = 0;
  virtual Supplied Load(const Job& job, const Schema& schema) = 0;

  // Whether reading again might give other samples.
  virtual bool HasChanged() { return false; }

  // The samples of other classes that the last Load met, even if it then failed.
  int64_t left_out() const { return left_out_; }

 protected:
  // Loads the samples whose classes the job has. A device meets new classes, and they must not stop
  // the rest from training.
  Supplied LoadKnownClasses(const Source& source, const Schema& schema);

 private:
  int64_t left_out_ = 0;
};

// Data at a place. A file or a folder may grow while the worker runs.
class PlacedSupply : public DataSupply {
 public:
  PlacedSupply(DataPlace place, ReadOptions options, AllowedColumns allowed);

  Summary Summarise(const Job& job) override;
  Supplied Load(const Job& job, const Schema& schema) override;
  bool HasChanged() override;

 private:
  std::unique_ptr<Source> Open(const ReadOptions& options);

  DataPlace place_;
  ReadOptions options_;
  AllowedColumns allowed_;
  uint64_t fingerprint_ = 0;
};

}  // namespace niti

#endif  // NITI_CLIENT_DATA_SUPPLY_H_
