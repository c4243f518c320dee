#ifndef NITI_CORE_DATA_CLASS_TARGETS_H_
#define NITI_CORE_DATA_CLASS_TARGETS_H_

#include <cstdint>
#include <vector>

#include "core/data/class_names.h"
#include "core/data/schema.h"
#include "core/data/tally.h"

namespace niti {

// Makes the targets of samples that have sets of classes, boxes or masks.
class ClassTargets {
 public:
  // The schema must outlive it.
  explicit ClassTargets(const Schema& schema) : schema_(schema), finder_(schema.classes) {}

  // The job's class for each member of the label. It is -1 for one that is absent, or that the job
  // lacks.
  std::vector<int32_t> ClassesOf(const Sample& sample);

  void Append(const Sample& sample, std::vector<int32_t>& targets);

  const Tally& unknown() const { return unknown_; }

 private:
  const Schema& schema_;
  ClassFinder finder_;
  Tally unknown_;
};

}  // namespace niti

#endif  // NITI_CORE_DATA_CLASS_TARGETS_H_
