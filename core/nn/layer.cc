#include "core/nn/layer.h"

#include <utility>

#include "core/nn/layer_kinds.h"

namespace niti {
namespace {

class Sequence : public Layer {
 public:
  explicit Sequence(std::vector<std::unique_ptr<Layer>> layers) : layers_(std::move(layers)) {}

  Tensor Forward(const Tensor& input) override {
    Tensor tensor = input;
    for (const auto& layer : layers_) tensor = layer->Forward(tensor);
    return tensor;
  }

  Tensor Backward(const Tensor& error) override {
    Tensor tensor = error;
    for (size_t i = layers_.size(); i > 0 && tensor.data != nullptr; --i)
      tensor = layers_[i - 1]->Backward(tensor);
    return tensor;
  }

 private:
  std::vector<std::unique_ptr<Layer>> layers_;
};

}  // namespace

std::unique_ptr<Layer> BuildLayers(Workspace& workspace, int first, int end, Inflow& inflow) {
  const std::vector<LayerInfo>& infos = workspace.architecture.layers();
  std::vector<std::unique_ptr<Layer>> layers;
  int next = first;
  int after_unpooled_product = -1;
  // Takes the next layer into the present one, if it is of this kind.
  const auto fuse = [&](LayerKind kind) {
    return next < end && infos[next].kind == kind ? &infos[next++] : nullptr;
  };
  while (next < end) {
    const int index = next;
    const LayerInfo& info = infos[index];
    next = info.end;
    if (info.weights >= 0) {
      const bool relu = fuse(LayerKind::kRelu) != nullptr;
      const LayerInfo* pool = fuse(LayerKind::kMaxPool);
      inflow.shares_error = index == after_unpooled_product;
      layers.push_back(std::make_unique<ProductLayer>(workspace, index, inflow, relu, pool));
      inflow = {relu, info.weights >= workspace.first_trainable};
      if (pool == nullptr) after_unpooled_product = next;
    } else if (info.kind == LayerKind::kResidual) {
      layers.push_back(std::make_unique<ResidualLayer>(workspace, index, inflow,
                                                       fuse(LayerKind::kRelu) != nullptr));
    } else if (info.kind != LayerKind::kDropout || workspace.training) {
      layers.push_back(std::make_unique<PlainLayer>(workspace, index, inflow));
      if (info.kind == LayerKind::kRelu) inflow.non_negative = true;
    }
  }
  return std::make_unique<Sequence>(std::move(layers));
}

}  // namespace niti
