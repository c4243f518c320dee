#include "client/data_supply.h"

#include <unistd.h>

#include <set>

#include "core/base/files.h"
#include "core/base/log.h"
#include "core/base/text.h"
#include "core/data/load.h"
#include "core/data/open.h"
#include "core/data/summarise.h"

namespace niti {
namespace {

constexpr size_t kMostNamedClasses = 5;

}  // namespace

Supplied LoadKnownClasses(const Source& source, const Schema& schema) {
  std::set<std::string> names;
  std::string first;
  int64_t count = 0;
  const auto leave_out = [&](const Sample& sample) {
    if (count++ == 0) first = PlaceOf(sample);
    if (names.size() <= kMostNamedClasses) names.insert("'" + Printable(sample.label, 32) + "'");
  };
  Supplied supplied{LoadDataset(source, schema, {.leave_out = leave_out})};
  if (count == 0) return supplied;
  supplied.warning =
      Concat("it leaves out its samples of class ",
             ListOf(std::vector(names.begin(), names.end()), kMostNamedClasses),
             ", which the job lacks; mend the labels, or start a new job with --state NEW --init "
             "MODEL, or by 'niti submit --from last', and every class in --classes");
  LogInfo(count, count == 1 ? " sample is" : " samples are", " not of the job's classes (",
          ListOf(schema.classes), "), the first at ", first);
  return supplied;
}

// A wrong path shows at once, even while the aggregator is away.
FileSupply::FileSupply(std::string path, ReadOptions options)
    : path_(std::move(path)), options_(std::move(options)) {
  if (access(path_.c_str(), R_OK) != 0)
    throw InputError("cannot read ", path_, ": ", SystemError(), "; check --data");
  options_.growing = true;
}

std::unique_ptr<Source> FileSupply::Open(const ReadOptions& options) {
  fingerprint_ = DataFingerprint(path_);
  std::unique_ptr<Source> source = OpenData(path_, options, DataSplit::kMain);
  if (const std::string& unfinished = source->layout().unfinished; !unfinished.empty())
    LogInfo(unfinished, "; training on the data as it was before that line");
  return source;
}

Summary FileSupply::Summarise(const Job& job) {
  return niti::Summarise(*Open(job.Reading(options_)));
}

Supplied FileSupply::Load(const Job& job, const Schema& schema) {
  const auto source = Open(OptionsFor(schema, job.Reading(options_)));
  Supplied supplied = LoadKnownClasses(*source, schema);
  LogLayout(source->layout(), supplied.data.size());
  return supplied;
}

bool FileSupply::HasChanged() { return DataFingerprint(path_) != fingerprint_; }

}  // namespace niti
