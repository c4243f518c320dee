#include "core/job/holding_out.h"

#include <algorithm>
#include <vector>

#include "core/base/error.h"

namespace niti {
namespace {

constexpr int64_t kFewestToSpare = 500;
constexpr int64_t kFewestScored = 20;

// A recording is held out by whole stretches, which may be most of a class.
bool KeepsEachClass(const Dataset& all, const Dataset& training, size_t classes) {
  std::vector<int64_t> surplus(classes);
  for (const int32_t label : training.labels) surplus[label] += 2;
  for (const int32_t label : all.labels) --surplus[label];
  return std::ranges::min(surplus) >= 0;
}

}  // namespace

bool CanSpare(const Dataset& all, const HeldOut& split, const Schema& schema) {
  return all.size() >= kFewestToSpare && split.validation.size() >= kFewestScored &&
         3 * split.training.size() >= 2 * all.size() &&
         (!schema.task().has_classes() ||
          KeepsEachClass(all, split.training, schema.classes.size()));
}

void CheckPatience(const Settings& settings) {
  const Job job = ParseJob(settings);
  if (job.patience == 0) return;
  if (job.evaluates) throw InputError("'evaluate' trains nothing, so it has no 'patience'");
  if (job.privacy.is_noisy()) {
    throw InputError(
        "'patience' goes by the workers' held-out loss, which has no noise, so with "
        "'privacy-epsilon' they do not send it; leave 'patience' out");
  }
  if (job.round.buffer > 0) {
    throw InputError(
        "'patience' needs the held-out loss of one model, and in asynchronous training the workers "
        "score different ones; leave 'patience' or 'async-buffer' out");
  }
  if (settings.contains("validation-split") && job.validation_split == 0) {
    throw InputError(
        "'patience' needs held-out samples, and this job's 'validation-split' is 0; test data is "
        "never used to choose a model");
  }
}

}  // namespace niti
