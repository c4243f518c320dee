// An ONNX file.

#include "core/model/onnx/import.h"
#include "core/model/onnx_export.h"
#include "core/nn/self_test.h"
#include "core/ops/operators.h"
#include "tests/fuzz/fuzzer.h"

namespace niti {
namespace {

std::string Exported(const std::vector<LayerSpec>& layers, const Shape& shape) {
  const Architecture architecture({.layers = layers}, shape, 2);
  Schema schema{.shape = shape, .classes = {"a", "b"}, .imported = true};
  SetMeanAndDeviation(schema, {0.5}, {2});
  return EncodeOnnx({architecture, schema, InitialWeights(architecture, {}, 1)});
}

}  // namespace

// The operators that niti does not write come from `./run fuzz`, which adds the tests' own graphs.
std::vector<std::string> Examples() {
  return {Exported({{.op = &ops::kDense, .bias = true}}, {1, 1, 3}),
          Exported({{.op = &ops::kDepthwise, .window = {2, 2, 1, 1, 0, 0, 1, 1}},
                    {.op = &ops::kRelu6},
                    {.op = &ops::kAdd, .inputs = {"input", "relu61"}},
                    {.op = &ops::kAvgPool, .window = {2, 2}},
                    {.op = &ops::kMaxPool, .window = {2, 2, 1, 1, 1, 1}},
                    {.op = &ops::kGlobalPool},
                    {.op = &ops::kDense}},
                   {4, 3, 2})};
}

void Decode(std::string_view bytes) {
  const Model model =
      Quantise(ReadOnnx(bytes, "/absent/input.onnx", {Shape{4, 4, 3}, {0}, {1}}), "input");
  const std::string file = EncodeModel(model);
  try {
    DecodeModel(DecodeSafetensors(file, "output"), "output");
  } catch (const InputError& error) {
    throw std::logic_error(error.what());
  }
}

}  // namespace niti
