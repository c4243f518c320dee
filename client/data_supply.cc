#include "client/data_supply.h"

#include <unistd.h>

#include "core/base/files.h"
#include "core/data/load.h"
#include "core/data/open.h"

namespace niti {

// A wrong path shows at once, even while the aggregator is away.
FileSupply::FileSupply(std::string path, ReadOptions options)
    : path_(std::move(path)), options_(std::move(options)) {
  if (access(path_.c_str(), R_OK) != 0)
    throw InputError("cannot read ", path_, ": ", SystemError(), "; check --data");
}

Summary FileSupply::Summarise(const Job& job) {
  return niti::Summarise(*OpenData(path_, job.Reading(options_), DataSplit::kMain));
}

Dataset FileSupply::Load(const Job& job, const Schema& schema) {
  fingerprint_ = DataFingerprint(path_);
  const auto source = OpenData(path_, OptionsFor(schema, job.Reading(options_)), DataSplit::kMain);
  Dataset data = LoadDataset(*source, schema);
  LogLayout(source->layout(), data.size());
  return data;
}

bool FileSupply::HasChanged() { return DataFingerprint(path_) != fingerprint_; }

}  // namespace niti
