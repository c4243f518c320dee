#ifndef NITI_CORE_DATA_ARRAYS_RAW_SAMPLES_H_
#define NITI_CORE_DATA_ARRAYS_RAW_SAMPLES_H_

#include <cstdint>
#include <span>
#include <string>
#include <vector>

#include "core/data/source.h"

namespace niti {

// Samples in their own units, held to be written out again as npz files. They take a byte a value
// while all values are bytes, and otherwise eight.
class RawSamples {
 public:
  // `observe` sees those that are kept.
  explicit RawSamples(const Source& source, const Source::Visit& observe = nullptr);

  int64_t size() const { return std::ssize(labels_); }
  const std::vector<std::string>& classes() const { return classes_; }
  const std::vector<int32_t>& labels() const { return labels_; }

  // Writes the arrays `x` and `y`, and `feature_names` for a table with a header.
  void WriteNpz(const std::string& path, std::span<const uint32_t> samples) const;

 private:
  void Append(std::span<const double> values);

  Layout layout_;
  std::vector<uint8_t> bytes_;
  std::vector<double> doubles_;
  std::vector<std::string> classes_;  // sorted as a job's are
  std::vector<int32_t> labels_;
  std::vector<double> targets_;
};

}  // namespace niti

#endif  // NITI_CORE_DATA_ARRAYS_RAW_SAMPLES_H_
