#ifndef NITI_CORE_DATA_ARRAYS_OUTPUT_ARRAYS_H_
#define NITI_CORE_DATA_ARRAYS_OUTPUT_ARRAYS_H_

#include <string>
#include <vector>

#include "core/task/task.h"

namespace niti {

// A model's outputs for sample after sample, held to be written as an npz file of float32 arrays.
class OutputArrays {
 public:
  // What `spec` views must outlive it.
  OutputArrays(const Task& task, const OutputSpec& spec);

  void Add(const Decoded& decoded);

  // Throws RunError.
  void WriteNpz(const std::string& path) const;

 private:
  OutputSpec spec_;
  std::vector<OutputTensor> tensors_;
  std::vector<std::vector<float>> values_;  // of each tensor
  int64_t samples_ = 0;
};

}  // namespace niti

#endif  // NITI_CORE_DATA_ARRAYS_OUTPUT_ARRAYS_H_
