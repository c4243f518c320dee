#ifndef NITI_CORE_NN_LAYER_KINDS_H_
#define NITI_CORE_NN_LAYER_KINDS_H_

#include <memory>
#include <optional>
#include <utility>

#include "core/nn/layer.h"

// The kinds of layer. BuildLayers makes them.

namespace niti {

// A layer with its own output, and a place for its input error where that is wanted.
class BufferedLayer : public Layer {
 protected:
  BufferedLayer(Workspace& workspace, int index, const Shape& output, Inflow inflow);

  // The buffers, cut to a batch.
  Tensor Output(int batch) const { return {output_.data, output_.exponents, output_.shape, batch}; }
  Tensor ErrorBuffer(int batch) const {
    return {error_.data, error_.exponents, error_.shape, batch};
  }
  Sums Scratch(const Shape& shape, int batch) const;

  Tensor NarrowOutput(const Sums& sums, bool relu, const Pooling* pooling = nullptr) const;
  Tensor NarrowError(const Sums& sums) const;

  Workspace& workspace() const { return workspace_; }
  Backend& backend() const { return workspace_.backend; }
  const LayerInfo& info() const { return workspace_.architecture.layers()[index_]; }
  RandomKey Key(Purpose purpose) const { return workspace_.key.With(purpose, index_); }
  bool wants_error() const { return error_.data != nullptr; }
  Pooling NewPooling(const LayerInfo& pool) const;

 private:
  Workspace& workspace_;
  int index_;
  Tensor output_;
  Tensor error_;
};

// A convolution or dense layer, with the ReLU and the max-pool that may follow it.
class ProductLayer : public BufferedLayer {
 public:
  ProductLayer(Workspace& workspace, int index, Inflow inflow, bool relu, const LayerInfo* pool);
  Tensor Forward(const Tensor& input) override;
  Tensor Backward(const Tensor& error) override;

 private:
  // The error before the ReLU and the pooling.
  Tensor ProductError(const Tensor& error) const;
  void Step(int tensor) const;

  ConvShape shape_;
  bool relu_;
  bool trains_;
  std::optional<Pooling> pooling_;
  std::unique_ptr<Convolution> convolution_;
  Tensor input_;
};

// A ReLU, max-pool, global average pool or dropout that stands alone.
class PlainLayer : public BufferedLayer {
 public:
  PlainLayer(Workspace& workspace, int index, Inflow inflow);
  Tensor Forward(const Tensor& input) override;
  Tensor Backward(const Tensor& error) override;

 private:
  Pooling pooling_;
};

class ResidualLayer : public BufferedLayer {
 public:
  // Updates `inflow` to the block's output.
  ResidualLayer(Workspace& workspace, int index, Inflow& inflow, bool relu);
  Tensor Forward(const Tensor& input) override;
  Tensor Backward(const Tensor& error) override;

 private:
  bool relu_;
  Tensor gated_;
  std::unique_ptr<Layer> body_;
  std::unique_ptr<Layer> shortcut_;
};

}  // namespace niti

#endif  // NITI_CORE_NN_LAYER_KINDS_H_
