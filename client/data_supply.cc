#include "client/data_supply.h"

#include <unistd.h>

#include <set>

#include "core/base/files.h"
#include "core/base/log.h"
#include "core/base/text.h"
#include "core/data/load.h"
#include "core/data/sites.h"
#include "core/data/summarise.h"

namespace niti {
namespace {

constexpr size_t kMostNamedClasses = 5;

}  // namespace

Supplied DataSupply::LoadKnownClasses(const Source& source, const Schema& schema) {
  std::set<std::string> names;
  std::string first;
  int64_t& count = left_out_ = 0;
  const auto leave_out = [&](const Sample& sample) {
    if (count++ == 0) first = PlaceOf(sample);
    if (names.size() <= kMostNamedClasses) names.insert("'" + Printable(sample.label, 32) + "'");
  };
  ScaleCheck scales(schema, source.layout());
  const auto observe = [&](const Sample& sample) { scales.Add(sample); };
  Supplied supplied{LoadDataset(source, schema, {.observe = observe, .leave_out = leave_out})};
  supplied.warning = scales.Warning();
  if (count == 0) return supplied;
  supplied.warning =
      Concat("it leaves out its samples of class ",
             ListOf(std::vector(names.begin(), names.end()), kMostNamedClasses),
             ", which the job lacks; mend the labels, or start a new job with --state NEW --init "
             "MODEL, or by 'niti submit --from last', and every class in --classes",
             supplied.warning.empty() ? "" : "; also, ", supplied.warning);
  LogInfo(count, count == 1 ? " sample is" : " samples are", " not of the job's classes (",
          ListOf(schema.classes), "), the first at ", first);
  return supplied;
}

// A wrong path shows at once, even while the aggregator is away.
PlacedSupply::PlacedSupply(DataPlace place, ReadOptions options, AllowedColumns allowed)
    : place_(std::move(place)), options_(std::move(options)), allowed_(std::move(allowed)) {
  if (place_.held == nullptr && access(place_.path.c_str(), R_OK) != 0)
    throw InputError("cannot read ", place_.path, ": ", SystemError(), "; check --data");
  options_.growing = true;
}

std::unique_ptr<Source> PlacedSupply::Open(const ReadOptions& options) {
  fingerprint_ = DataFingerprint(place_.path);
  std::unique_ptr<Source> source = OpenData(place_, options, DataSplit::kMain);
  allowed_.CheckLayout(source->layout());
  if (const std::string& unfinished = source->layout().unfinished; !unfinished.empty())
    LogInfo(unfinished, "; training on the data as it was before that line");
  return source;
}

Summary PlacedSupply::Summarise(const Job& job) {
  allowed_.CheckJob(job, {});
  return niti::Summarise(*Open(job.Reading(options_)));
}

Supplied PlacedSupply::Load(const Job& job, const Schema& schema) {
  allowed_.CheckJob(job, schema);
  const auto source = Open(OptionsFor(schema, job.Reading(options_)));
  Supplied supplied = LoadKnownClasses(*source, schema);
  LogLayout(source->layout(), supplied.data.size());
  return supplied;
}

bool PlacedSupply::HasChanged() { return DataFingerprint(place_.path) != fingerprint_; }

}  // namespace niti
