// A model file, or PyTorch's weights.

#include "core/model/model_file.h"
#include "core/model/onnx_export.h"
#include "core/model/torch_import.h"
#include "core/nn/self_test.h"
#include "core/ops/operators.h"
#include "tests/fuzz/fuzzer.h"

namespace niti {
namespace {

Model SmallModel() {
  const LayerSpec conv{.op = &ops::kConv, .outputs = 2, .window = {3, 3, 1, 1, 1, 1}, .bias = true};
  const Architecture architecture({.name = "small",
                                   .layers = {conv,
                                              {.op = &ops::kResidual, .body = {conv}},
                                              {.op = &ops::kMaxPool, .window = {2, 2, 2, 2}},
                                              {.op = &ops::kDense}}},
                                  {2, 2, 1}, 2);
  const Schema schema{{2, 2, 1}, {"a", "b"}, {}, "", {0.5}, {2}};
  return {architecture, schema, InitialWeights(architecture, {}, 1)};
}

}  // namespace

std::vector<std::string> Examples() {
  const std::string bytes(144, '<');
  const std::string_view floats = bytes;
  return {EncodeModel(SmallModel()),
          EncodeSafetensors({.tensors = {{"0.weight", {"F32", {2, 1, 3, 3}, floats.substr(0, 72)}},
                                         {"0.bias", {"BF16", {2}, floats.substr(0, 4)}},
                                         {"1.weight", {"F16", {2, 2, 3, 3}, floats.substr(0, 72)}},
                                         {"2.weight", {"F64", {2, 2}, floats.substr(0, 32)}}}})};
}

void Decode(std::string_view bytes) {
  const Safetensors file = DecodeSafetensors(bytes, "input");
  Model model = IsNitiModel(file) ? DecodeModel(file, "input") : SmallModel();
  if (!IsNitiModel(file)) ImportTorchWeights(file, "input", model);
  CheckWeights(model.architecture, model.weights);
  EncodeOnnx(model);
}

}  // namespace niti
