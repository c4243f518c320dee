#ifndef NITI_CORE_NN_DATASET_H_
#define NITI_CORE_NN_DATASET_H_

#include <cstdint>
#include <memory>
#include <span>
#include <vector>

#include "core/base/shape.h"

namespace niti {

// Inputs are standardised, so that a deviation is 32 units.
inline constexpr int kInputExponent = -5;

// Samples as int8, ready to train on. Copies and subsets share the values.
struct Dataset {
  Shape shape;
  std::shared_ptr<const int8_t> values;
  std::vector<uint32_t> rows;   // each sample's place in `values`
  std::vector<int32_t> labels;  // each sample's class, or -1 where it has none

  int64_t size() const { return std::ssize(rows); }
  const int8_t* sample(int64_t n) const { return values.get() + rows[n] * shape.size(); }

  Dataset Subset(std::span<const uint32_t> samples) const {
    Dataset subset{shape, values, {}, {}};
    subset.rows.reserve(samples.size());
    subset.labels.reserve(samples.size());
    for (const uint32_t n : samples) {
      subset.rows.push_back(rows[n]);
      subset.labels.push_back(labels[n]);
    }
    return subset;
  }
};

}  // namespace niti

#endif  // NITI_CORE_NN_DATASET_H_
