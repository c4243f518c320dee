#ifndef NITI_CORE_EXPORT_TFLITE_GRAPH_H_
#define NITI_CORE_EXPORT_TFLITE_GRAPH_H_

#include <cstdint>
#include <map>
#include <string>
#include <variant>
#include <vector>

#include "core/model/int8_scales.h"

// A TensorFlow Lite graph as it is built. The numbers are those of its schema, version 3.

namespace niti::tflite_export {

struct Builtin {
  int32_t code;
  uint8_t options;  // the type of their table, or 0
  int32_t version;  // that has int8

  auto operator<=>(const Builtin&) const = default;
};

inline constexpr Builtin kAdd{0, 11, 2};
inline constexpr Builtin kAveragePool{1, 5, 2};
inline constexpr Builtin kConcatenation{2, 10, 2};
inline constexpr Builtin kConv{3, 1, 3};
inline constexpr Builtin kGroupedConv{3, 1, 6};
inline constexpr Builtin kDepthwiseConv{4, 2, 3};
inline constexpr Builtin kFullyConnected{9, 8, 4};
inline constexpr Builtin kLogistic{14, 0, 2};
inline constexpr Builtin kMaxPool{17, 5, 2};
inline constexpr Builtin kMul{18, 21, 2};
inline constexpr Builtin kReshape{22, 0, 1};
inline constexpr Builtin kResizeBilinear{23, 15, 3};
inline constexpr Builtin kSoftmax{25, 9, 2};
inline constexpr Builtin kTanh{28, 0, 2};
inline constexpr Builtin kPad{34, 0, 2};
inline constexpr Builtin kGather{36, 23, 2};
inline constexpr Builtin kMean{40, 27, 2};
inline constexpr Builtin kStridedSlice{45, 32, 2};
inline constexpr Builtin kMaximum{55, 0, 2};
inline constexpr Builtin kMinimum{57, 0, 2};
inline constexpr Builtin kPadWith{60, 0, 2};
inline constexpr Builtin kTransposeConv{67, 49, 3};
inline constexpr Builtin kResizeNearest{97, 74, 3};
inline constexpr Builtin kLeakyRelu{98, 75, 1};
inline constexpr Builtin kQuantize{114, 0, 1};
inline constexpr Builtin kHardSwish{117, 0, 1};
inline constexpr Builtin kGelu{150, 116, 2};

using Dims = std::vector<int32_t>;
// The fields of an operator's options, from the first. An enum or a bool is a byte.
using Fields = std::vector<std::variant<int8_t, int32_t, float>>;

struct FileTensor {
  Dims dims;
  bool is_int32 = false;
  std::vector<float> scales;  // none for indices
  int zero_point = 0;
  int axis = 0;       // of the scales
  std::string bytes;  // of a constant
  std::string name;
};

struct Operation {
  Builtin builtin;
  std::vector<int> inputs;
  int output;
  Fields options;
};

// Tensors are known by their indices.
class FileGraph {
 public:
  int AddInput(const Dims& dims, const Int8Scale& scale, const std::string& name);
  void AddOutput(int tensor, const std::string& name);
  int AddConstant(FileTensor tensor);
  // Returns its output.
  int Add(const Builtin& builtin, std::vector<int> inputs, const Dims& dims, const Int8Scale& scale,
          Fields options = {});

  Dims DimsOf(int tensor) const { return tensors_[tensor].dims; }
  Int8Scale ScaleOf(int tensor) const {
    return {tensors_[tensor].scales.front(), tensors_[tensor].zero_point};
  }
  bool Has(const Builtin& builtin) const;

  // Indices or sizes, as a list unless `dims` are given.
  int Ints(const std::vector<int32_t>& values, Dims dims = {});
  // One number, at another tensor's scale.
  int ScalarLike(int tensor, double value);
  // The weights are in the file's order, with the filters along `axis`. Returns them and the bias.
  std::vector<int> AddFilters(const Int8Filters& filters, const Dims& dims, int axis, int input);

  // These return the tensor itself where they have nothing to do.
  int Reshape(int tensor, const Dims& dims);
  int Requantize(int tensor, const Int8Scale& scale);
  int Pick(int tensor, int axis, const std::vector<int64_t>& places);
  // The other dimensions must be the same.
  int Concatenate(std::vector<int> tensors, int axis, const Int8Scale& scale);
  // gain * value + offset, with one of each for each channel. Gains are positive.
  int Affine(int tensor, const std::vector<double>& gains, const std::vector<double>& offsets,
             const Int8Scale& scale);

  std::string Encode(const std::map<std::string, std::string>& metadata) const;

 private:
  std::vector<FileTensor> tensors_;
  std::vector<Operation> operations_;
  std::vector<int> inputs_;
  std::vector<int> outputs_;
};

inline Dims DimsOfImage(const Shape& shape) {
  return {1, shape.height, shape.width, shape.channels};
}

inline constexpr int8_t kSamePadding = 0;
inline constexpr int8_t kValidPadding = 1;
inline constexpr int8_t kNoActivation = 0;

}  // namespace niti::tflite_export

#endif  // NITI_CORE_EXPORT_TFLITE_GRAPH_H_
