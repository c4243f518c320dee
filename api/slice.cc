#include "api/slice.h"

#include <cstdlib>
#include <optional>

#include "core/base/error.h"
#include "core/base/text.h"
#include "core/job/values.h"

namespace niti {
namespace {

constexpr int64_t kMostSlices = 100'000;

std::optional<int64_t> NumberIn(const char* variable, int64_t least = 0) {
  const char* text = std::getenv(variable);
  if (text == nullptr || *text == '\0') return std::nullopt;
  try {
    return ParseFixed(text, 1, least, INT32_MAX);
  } catch (const InputError& error) {
    throw InputError(variable, ": ", error.what());
  }
}

// A batch script has SLURM_PROCID too, but only what `srun` starts has SLURM_STEP_NUM_TASKS.
Slice SliceOfSlurm() {
  Slice slice;
  if (const std::optional<int64_t> id = NumberIn("SLURM_ARRAY_TASK_ID")) {
    slice.index = (*id - NumberIn("SLURM_ARRAY_TASK_MIN").value_or(0)) /
                  NumberIn("SLURM_ARRAY_TASK_STEP", 1).value_or(1);
    slice.count = NumberIn("SLURM_ARRAY_TASK_COUNT", 1).value_or(1);
  }
  if (const std::optional<int64_t> tasks = NumberIn("SLURM_STEP_NUM_TASKS", 1))
    slice = {slice.index * *tasks + NumberIn("SLURM_PROCID").value_or(0), slice.count * *tasks};
  return slice;
}

Slice SliceOfText(const std::string& text) {
  const size_t slash = text.find('/');
  const bool has_index = slash != std::string::npos;
  const int64_t count = ParseFixed(has_index ? text.substr(slash + 1) : text, 1, 1, kMostSlices);
  if (has_index) return {ParseFixed(text.substr(0, slash), 1, 0, kMostSlices), count};
  const std::optional<int64_t> index = NumberIn("JOB_COMPLETION_INDEX");
  if (!index)
    throw InputError("write I/N, such as 0/", count,
                     "; only a Kubernetes Indexed Job knows its own I");
  return {*index, count};
}

}  // namespace

std::vector<int64_t> Slice::Of(int64_t workers) const {
  std::vector<int64_t> numbers;
  for (int64_t n = index; n < workers; n += count) numbers.push_back(n);
  return numbers;
}

Slice ParseSlice(const std::string& text) {
  if (text.empty() && NumberIn("JOB_COMPLETION_INDEX"))
    throw InputError("in an Indexed Job, give the number of its completions as --slice N");
  const Slice slice = text.empty() ? SliceOfSlurm() : SliceOfText(text);
  if (slice.index < 0 || slice.index >= slice.count) {
    throw InputError("there is no slice ", slice.index, " among ", Counted(slice.count, "slice"),
                     "; they are numbered from 0");
  }
  return slice;
}

}  // namespace niti
