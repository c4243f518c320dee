#include "core/job/partitioner.h"

#include <algorithm>

#include "core/base/text.h"
#include "core/data/class_sets.h"
#include "core/data/file_names.h"
#include "core/job/values.h"

namespace niti {

namespace {

// A sample with several classes goes by the one that fewest samples have. One with none is of a
// class of its own.
std::vector<int32_t> RarestClasses(const std::vector<std::vector<int32_t>>& sets, size_t classes,
                                   int64_t samples) {
  std::vector<int64_t> counts(classes);
  for (const std::vector<int32_t>& set : sets) {
    for (const int32_t label : set) ++counts[label];
  }
  std::vector<int32_t> labels(samples, static_cast<int32_t>(classes));
  for (size_t n = 0; n < sets.size(); ++n) {
    if (!sets[n].empty())
      labels[n] = std::ranges::min(sets[n], {}, [&](int32_t label) { return counts[label]; });
  }
  return labels;
}

}  // namespace

Partitioner::Partitioner(const std::string& partition) : by_folder_(partition == "folder") {
  const size_t colon = std::min(partition.find(':'), partition.size());
  const std::string kind = partition.substr(0, colon);
  const std::string value = partition.substr(std::min(colon + 1, partition.size()));
  try {
    if (kind == "dirichlet" && !value.empty()) {
      rule_ = {.kind = PartitionRule::Kind::kDirichlet,
               .alpha = ParseFixed(value, kMillion, 1000, 1000 * kMillion)};
    } else if (kind == "classes" && !value.empty()) {
      rule_ = {.kind = PartitionRule::Kind::kClasses, .classes = ParseFixed(value, 1, 1, 10000)};
    } else if (kind == "column" && !value.empty()) {
      column_ = value;
    } else if (partition != "iid" && !by_folder_) {
      throw InputError("'", Printable(partition),
                       "' is not iid, dirichlet:ALPHA, classes:N, folder or column:NAME");
    }
  } catch (const InputError& error) {
    throw InputError("--partition: ", error.what());
  }
}

ReadOptions Partitioner::Reading(ReadOptions options) const {
  options.owner_column = column_;
  return options;
}

void Partitioner::Observe(const Sample& sample, const Layout& layout) {
  if (layout.feature_spec.task->has_class_sets() && rule_.kind != PartitionRule::Kind::kIid) {
    std::vector<int32_t>& own = class_sets_.emplace_back();
    for (const auto& [name, is_present] : MembersOf(sample.label)) {
      if (is_present) own.push_back(numbers_.emplace(name, numbers_.size()).first->second);
    }
  }
  if (!is_by_owner()) return;
  const std::string owner =
      by_folder_ ? TopFolderOf(std::string(sample.file), layout.path) : std::string(sample.owner);
  if (by_folder_ && owner.empty())
    throw InputError("--partition folder needs a sub-folder for each worker, and ", sample.file,
                     " is in none");
  samples_[owner].push_back(observed_++);
}

std::vector<std::vector<uint32_t>> Partitioner::Split(const Dataset& data, const Task& task,
                                                      int64_t parts, uint64_t seed) const {
  // With no classes, dirichlet still makes the shares uneven.
  if (task.has_class_sets() || task.head() || task.forecasts()) {
    Dataset grouped = data;
    grouped.labels = RarestClasses(class_sets_, numbers_.size(), std::ssize(data.labels));
    if (!is_by_owner()) return Partition(grouped, static_cast<int>(parts), rule_, seed);
  }
  if (!task.has_classes() && rule_.kind != PartitionRule::Kind::kIid)
    throw InputError(
        "this task has no classes to partition by; give --partition iid, folder or column:NAME");
  if (!is_by_owner()) return Partition(data, static_cast<int>(parts), rule_, seed);
  if (parts > owners()) {
    throw InputError("--partition finds ", Counted(owners(), by_folder_ ? "folder" : "value"),
                     ", too few for ", parts, " parts");
  }
  std::vector<std::string> names;
  names.reserve(samples_.size());
  for (const auto& [owner, samples] : samples_) names.push_back(owner);
  std::ranges::stable_sort(names, NaturalLess);
  std::vector<std::vector<uint32_t>> shares(parts);
  for (size_t i = 0; i < names.size(); ++i)
    std::ranges::copy(samples_.at(names[i]), std::back_inserter(shares[i % parts]));
  for (std::vector<uint32_t>& part : shares) std::ranges::sort(part);
  return shares;
}

}  // namespace niti
