// An ONNX file.

#include "core/model/onnx/import.h"
#include "core/model/onnx_export.h"
#include "core/nn/self_test.h"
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
  using enum LayerKind;
  return {Exported({{.kind = kDense, .bias = true}}, {1, 1, 3}),
          Exported({{.kind = kDepthwise, .window = {2, 2, 1, 1, 0, 0, 1, 1}},
                    {.kind = kRelu6},
                    {.kind = kAdd, .inputs = {"input", "relu61"}},
                    {.kind = kAvgPool, .window = {2, 2}},
                    {.kind = kMaxPool, .window = {2, 2, 1, 1, 1, 1}},
                    {.kind = kGlobalPool},
                    {.kind = kDense}},
                   {4, 3, 2})};
}

void Decode(std::string_view bytes) {
  const Model model = ImportOnnx(bytes, "/absent/input.onnx", {Shape{4, 4, 3}, {0}, {1}});
  const std::string file = EncodeModel(model);
  try {
    DecodeModel(DecodeSafetensors(file, "output"), "output");
  } catch (const InputError& error) {
    throw std::logic_error(error.what());
  }
}

}  // namespace niti
