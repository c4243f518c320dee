#ifndef NITI_CORE_NN_DATASET_H_
#define NITI_CORE_NN_DATASET_H_

#include <algorithm>
#include <cstdint>
#include <iterator>
#include <memory>
#include <span>
#include <vector>

#include "core/base/shape.h"
#include "core/task/batch.h"

namespace niti {

// Inputs are standardised, so that a deviation is 32 units.
inline constexpr int kInputExponent = -5;

class FeatureCache;

// Samples that follow each other in time are too alike to be held out one by one.
enum class HoldOutWay : uint8_t { kAtRandom, kStretches, kLatest };

struct PlaceInTime {
  uint32_t rank = 0;       // among all the samples, from the earliest
  uint32_t recording = 0;  // a single row is one by itself
};

// Samples as int8, ready to train on. Copies and subsets share the values.
struct Dataset {
  Shape shape;
  std::shared_ptr<const int8_t> values;
  std::vector<uint32_t> rows;   // each sample's place in `values`
  std::vector<int32_t> labels;  // each sample's class, or -1 where it has none
  std::shared_ptr<const std::vector<int8_t>> exponents;  // by place; null if all are kInputExponent
  std::shared_ptr<FeatureCache> features;                // may be null
  TargetTensor targets;
  // For recordings: the run of neighbouring samples that each is in. These are too alike to part.
  std::vector<uint32_t> stretches;
  // The values from one place to the next. Windows that overlap share rows, so it is then a row's.
  int64_t pitch = shape.size();
  HoldOutWay hold_out = HoldOutWay::kAtRandom;
  std::vector<PlaceInTime> times;  // each sample's, unless that is kAtRandom
  int64_t reach = 0;               // samples that are fewer places apart have targets in common

  int64_t size() const { return std::ssize(rows); }
  const int8_t* sample(int64_t n) const { return values.get() + rows[n] * pitch; }

  int exponent(int64_t n) const { return exponents ? (*exponents)[rows[n]] : kInputExponent; }

  // The samples in each class. Empty if a sample has no one class.
  std::vector<int64_t> ClassCounts(size_t classes) const {
    std::vector<int64_t> counts(classes);
    for (const int32_t label : labels) {
      if (static_cast<size_t>(label) >= classes) return {};
      ++counts[label];
    }
    return counts;
  }

  // Makes a batch of these samples.
  void Gather(std::span<const uint32_t> samples, Batch& batch) const {
    batch.values.clear();
    batch.exponents.clear();
    batch.labels.clear();
    batch.targets.shape = targets.shape;
    batch.targets.values.clear();
    batch.rows.clear();
    for (const uint32_t n : samples) {
      batch.values.insert(batch.values.end(), sample(n), sample(n) + shape.size());
      batch.exponents.push_back(exponent(n));
      batch.labels.push_back(labels[n]);
      batch.targets.Append(targets.of(n));
      batch.rows.push_back(rows[n]);
    }
  }

  Dataset Subset(std::span<const uint32_t> samples) const {
    Dataset subset{shape, values, {}, {}, exponents, features, {.shape = targets.shape}, {}, pitch};
    subset.hold_out = hold_out;
    subset.reach = reach;
    subset.rows.reserve(samples.size());
    subset.labels.reserve(samples.size());
    for (const uint32_t n : samples) {
      subset.rows.push_back(rows[n]);
      subset.labels.push_back(labels[n]);
      subset.targets.Append(targets.of(n));
      if (!times.empty()) subset.times.push_back(times[n]);
      if (!stretches.empty()) subset.stretches.push_back(stretches[n]);
    }
    return subset;
  }
};

}  // namespace niti

#endif  // NITI_CORE_NN_DATASET_H_
