#ifndef NITI_CORE_MODEL_ONNX_ARRAYS_H_
#define NITI_CORE_MODEL_ONNX_ARRAYS_H_

#include <cstdint>
#include <map>
#include <memory>
#include <string>
#include <utility>
#include <vector>

namespace onnx {
class TensorProto;
}

// Arrays as ONNX has them, for working out a graph's constants. Failures are InputErrors.
namespace niti::onnx_import {

using Sizes = std::vector<int64_t>;

// ONNX's numbers for element types. Its headers may be too old to have the last two.
inline constexpr int kFloatType = 1;
inline constexpr int kInt64Type = 7;
inline constexpr int kUint4Type = 21;
inline constexpr int kInt4Type = 22;

bool IsFloatType(int64_t type);
bool IsWholeType(int64_t type);

// Row-major. Copies share the values.
struct Array {
  Sizes dims;
  std::shared_ptr<const std::vector<double>> values;
  int type = kFloatType;

  bool whole() const { return IsWholeType(type); }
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
Array MakeArray(Sizes dims, std::vector<double> values, int type = kFloatType);
// 0, 1, 2 and so on.
Sizes Iota(int64_t count);
// The shape that two are broadcast to.
Sizes CommonDims(const Sizes& a, const Sizes& b);

// Stops a small file from asking for much time or memory.
class Budget {
 public:
  // Values that a file really holds pay for a few times as many.
  void Earn(int64_t values) { left_ += 4 * values; }
  void Spend(int64_t values);
  // For work that keeps no memory.
  void Scan(int64_t values) { Spend(values / 32); }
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
Array Transposed(const Array& array, const Sizes& order, Budget& budget);
// Keeps these places along an axis. One that is negative gives `fill`.
Array Take(const Array& array, int64_t axis, const Sizes& places, Budget& budget, double fill = 0);
Array Joined(const std::vector<Array>& parts, int64_t axis, Budget& budget);

template <typename Function>
Array Each(const Array& array, const Function& function) {
  std::vector<double> values = *array.values;
  for (double& value : values) value = function(value);
  return MakeArray(array.dims, std::move(values), array.type);
}

// Broadcasts its operands.
template <typename Function>
Array Combine(const Array& a, const Array& b, Budget& budget, const Function& function) {
  const Sizes dims = CommonDims(a.dims, b.dims);
  std::vector<double> values = *Broadcast(a, dims, budget).values;
  const Array second = Broadcast(b, dims, budget);
  for (int64_t i = 0; i < second.size(); ++i) values[i] = function(values[i], second[i]);
  return MakeArray(dims, std::move(values), a.type);
}

// `folder` is where the model is, which external data must not leave.
Array ReadTensor(const onnx::TensorProto& tensor, const std::string& folder, Budget& budget);

}  // namespace niti::onnx_import

#endif  // NITI_CORE_MODEL_ONNX_ARRAYS_H_
