#ifndef NITI_CORE_MODEL_ONNX_ARRAYS_H_
#define NITI_CORE_MODEL_ONNX_ARRAYS_H_

#include <cstdint>
#include <map>
#include <memory>
#include <string>
#include <vector>

namespace onnx {
class TensorProto;
}

// Arrays as ONNX has them, for working out a graph's constants. Failures are InputErrors.
namespace niti::onnx_import {

using Sizes = std::vector<int64_t>;

// Row-major. Copies share the values.
struct Array {
  Sizes dims;
  std::shared_ptr<const std::vector<double>> values;
  bool whole = false;  // of an integer type

  int64_t rank() const { return std::ssize(dims); }
  int64_t size() const { return std::ssize(*values); }
  double operator[](int64_t i) const { return (*values)[i]; }

  // An axis that may count from the end.
  int64_t Axis(int64_t axis) const;
  int64_t Stride(int64_t axis) const;
  Sizes AsSizes() const;
  Array Reshaped(Sizes to) const;
};

int64_t CountOf(const Sizes& dims);
Array MakeArray(Sizes dims, std::vector<double> values, bool whole = false);

// Stops a small file from asking for much time or memory.
class Budget {
 public:
  // Values that a file really holds pay for a few times as many.
  void Earn(int64_t values) { left_ += 4 * values; }
  void Spend(int64_t values);
  // The bytes taken from an external file so far.
  int64_t& TakenFrom(const std::string& path) { return taken_[path]; }

 private:
  int64_t left_ = 1 << 26;
  std::map<std::string, int64_t> taken_;
};

// For each axis of a new array, where each of its places is in an old one. An element is at the
// sum of its axes' entries, and is `fill` if any is negative.
using Picks = std::vector<Sizes>;
Picks EveryElement(const Array& array, Budget& budget);
Array Pick(const Array& from, const Picks& picks, Budget& budget, double fill = 0);
Array Broadcast(const Array& array, const Sizes& dims, Budget& budget);

// `folder` is where the model is, which external data must not leave.
Array ReadTensor(const onnx::TensorProto& tensor, const std::string& folder, Budget& budget);

}  // namespace niti::onnx_import

#endif  // NITI_CORE_MODEL_ONNX_ARRAYS_H_
