#ifndef NITI_CORE_NN_OPS_OPERATIONS_H_
#define NITI_CORE_NN_OPS_OPERATIONS_H_

#include <cstdint>
#include <memory>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "core/nn/layer.h"

// Every kind of layer is a row of one table, and a file in this folder.

namespace niti {

// What an operation sees and sets as it is fitted to its inputs. The layer's output starts as its
// first input, and is non-negative if they all are.
struct Fitting {
  // Throws an InputError that names the layer.
  [[noreturn]] void Refuse(const std::string& cause) const;
  // Gives the layer the spec's window, shrunk if the model adapts, and its output.
  void Slide(int channels);

  const ModelSpec& model;
  const Shape& data;
  int outputs;  // of the whole network
  LayerSpec& spec;
  LayerInfo& layer;
  std::vector<Shape> inputs;
  std::vector<int64_t> weights;  // the dimensions of those that it has
};

struct Operation {
  const char* name;
  LayerKind settles_as;   // what a shorthand becomes once it is fitted
  std::string_view keys;  // those of its TOML, besides type, name and inputs
  int inputs;
  bool requantizes;  // its output comes from sums, so a clamp that follows can act on those
  void (*fit)(Fitting& fitting);
  std::unique_ptr<Layer> (*build)(Workspace& workspace, const Step& step);
};

// In the order of LayerKind.
std::span<const Operation> Operations();
inline const Operation& OperationOf(LayerKind kind) {
  return Operations()[static_cast<size_t>(kind)];
}

void FitAdd(Fitting& fitting);
void FitAvgPool(Fitting& fitting);
void FitClamp(Fitting& fitting);
void FitConv(Fitting& fitting);
void FitConv1d(Fitting& fitting);
void FitDense(Fitting& fitting);
void FitDepthwise(Fitting& fitting);
void FitGlobalPool(Fitting& fitting);
void FitMaxPool(Fitting& fitting);

std::unique_ptr<Layer> BuildAdd(Workspace& workspace, const Step& step);
std::unique_ptr<Layer> BuildAvgPool(Workspace& workspace, const Step& step);
std::unique_ptr<Layer> BuildDropout(Workspace& workspace, const Step& step);
std::unique_ptr<Layer> BuildGlobalPool(Workspace& workspace, const Step& step);
std::unique_ptr<Layer> BuildIdentity(Workspace& workspace, const Step& step);
std::unique_ptr<Layer> BuildMaxPool(Workspace& workspace, const Step& step);
std::unique_ptr<Layer> BuildProduct(Workspace& workspace, const Step& step);
std::unique_ptr<Layer> BuildRelu(Workspace& workspace, const Step& step);
std::unique_ptr<Layer> BuildRelu6(Workspace& workspace, const Step& step);

}  // namespace niti

#endif  // NITI_CORE_NN_OPS_OPERATIONS_H_
