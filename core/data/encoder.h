#ifndef NITI_CORE_DATA_ENCODER_H_
#define NITI_CORE_DATA_ENCODER_H_

#include <cstdint>
#include <span>
#include <vector>

#include "core/data/schema.h"
#include "core/data/source.h"

// Where raw samples become integers. Nothing after this point is a float.
namespace niti {

// Throws InputError for a value that is neither usable nor one that the layout may lack.
void CheckValues(const Sample& sample, const Layout& layout);

class Encoder {
 public:
  // The schema must outlive it.
  explicit Encoder(const Schema& schema);

  // Scales and rounds whole rows or pixels, and returns their exponent. NaN stands for the mean.
  int Encode(std::span<const double> values, std::span<int8_t> inputs) const;

  // Throws InputError if the sample has another number of them than the schema.
  void AppendTargets(const Sample& sample, std::vector<int32_t>& targets) const;
  // The same for arrays of targets, which it puts in the order of the last layer's values.
  void AppendTargetArrays(const Sample& sample, std::vector<int32_t>& targets) const;

 private:
  int ExponentOf(std::span<const double> values) const;

  const Schema& schema_;
  std::vector<double> mean_;  // of every channel, indicators too
  std::vector<double> deviation_;
  std::vector<int64_t> target_indices_;
};

}  // namespace niti

#endif  // NITI_CORE_DATA_ENCODER_H_
