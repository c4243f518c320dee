#ifndef NITI_CORE_NN_ARCHITECTURE_H_
#define NITI_CORE_NN_ARCHITECTURE_H_

#include <cstdint>
#include <string>
#include <vector>

#include "core/base/shape.h"

namespace niti {

// Limits that keep every sum within int32 and every index within 32 bits.
inline constexpr int64_t kMaxFan = 65536;
inline constexpr int64_t kMaxSampleSize = 1 << 24;
inline constexpr int64_t kMaxWeights = 1 << 29;
inline constexpr int kMaxClasses = 10000;
inline constexpr int kMaxLayers = 512;

enum class LayerKind : uint8_t { kConv, kDense, kRelu, kMaxPool, kGlobalPool, kDropout, kResidual };

struct LayerSpec {
  LayerKind kind = LayerKind::kRelu;
  int outputs = 0;  // filters or units; 0 stands for the number of classes
  Window window;
  bool bias = false;
  // A residual block adds its two branches. An empty shortcut is the identity.
  std::vector<LayerSpec> body;
  std::vector<LayerSpec> shortcut;
};

// A network as its author wrote it, before it meets data.
struct ModelSpec {
  std::string name;
  std::string description;
  bool adapt = false;  // shrink windows that do not fit, instead of failing
  std::vector<LayerSpec> layers;
};

// One layer of a network that is fitted to its data. A residual block is followed by the layers of
// its body and then by those of its shortcut.
struct LayerInfo {
  std::string name;
  LayerKind kind = LayerKind::kRelu;
  Shape input;
  Shape output;
  Window window;
  int depth = 0;     // how many residual blocks enclose it
  int body_end = 0;  // of a residual block: the index after its body's layers
  int end = 0;       // the index after this layer and any that it encloses
  int weights = -1;  // indices of its tensors, or -1
  int bias = -1;

  // The product that a convolution or dense layer computes.
  ConvShape product() const;
};

// One trainable tensor, and its place among all the network's values.
struct TensorInfo {
  std::string name;
  std::vector<int64_t> dimensions;
  int64_t offset = 0;
  int64_t size = 0;
  int layer = 0;
  bool ends_branch = false;  // the last weights in a residual block's body
};

// A network fitted to an input shape and a class count.
class Architecture {
 public:
  Architecture() = default;
  // Throws InputError, naming the layer, if the model does not fit.
  Architecture(ModelSpec model, const Shape& input, int classes);

  // The model with its windows and class count settled.
  const ModelSpec& model() const { return model_; }
  const Shape& input() const { return input_; }
  int classes() const { return classes_; }
  const std::vector<LayerInfo>& layers() const { return layers_; }
  const std::vector<TensorInfo>& tensors() const { return tensors_; }
  int64_t parameters() const { return parameters_; }

  // The first tensor that trains when the first `frozen` layers with weights do not. Throws
  // InputError if none is left.
  int FirstTrainable(int frozen) const;

 private:
  Shape AddLayers(std::vector<LayerSpec>& specs, Shape shape, int depth);
  Shape AddProduct(LayerSpec& spec, int index);
  Shape AddResidual(LayerSpec& spec, int index);
  void FitWindow(Window& window, const LayerInfo& layer) const;
  int AddTensor(int layer, const char* suffix, std::vector<int64_t> dimensions);
  [[noreturn]] void Refuse(const LayerInfo& layer, const std::string& cause) const;

  ModelSpec model_;
  Shape input_;
  int classes_ = 0;
  std::vector<LayerInfo> layers_;
  std::vector<TensorInfo> tensors_;
  int64_t parameters_ = 0;
};

// The word for a kind of layer in model files.
const char* ToString(LayerKind kind);

}  // namespace niti

#endif  // NITI_CORE_NN_ARCHITECTURE_H_
