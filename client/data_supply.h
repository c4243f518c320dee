#ifndef NITI_CLIENT_DATA_SUPPLY_H_
#define NITI_CLIENT_DATA_SUPPLY_H_

#include <cstdint>
#include <memory>
#include <string>

#include "core/data/schema.h"
#include "core/data/source.h"
#include "core/job/job.h"
#include "core/nn/dataset.h"

namespace niti {

// A worker's own data. Failures are InputErrors.
class DataSupply {
 public:
  virtual ~DataSupply() = default;

  virtual Summary Summarise(const Job& job) = 0;
  virtual Dataset Load(const Job& job, const Schema& schema) = 0;

  // Whether loading again might give other samples.
  virtual bool HasChanged() { return false; }
};

// Data in a file or a folder, which may grow while the worker runs.
class FileSupply : public DataSupply {
 public:
  FileSupply(std::string path, ReadOptions options);

  Summary Summarise(const Job& job) override;
  Dataset Load(const Job& job, const Schema& schema) override;
  bool HasChanged() override;

 private:
  std::string path_;
  ReadOptions options_;
  uint64_t fingerprint_ = 0;
};

}  // namespace niti

#endif  // NITI_CLIENT_DATA_SUPPLY_H_
