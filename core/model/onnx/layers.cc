#include "core/model/onnx/layers.h"

#include <map>

#include "core/model/onnx/quantisation.h"

namespace niti::onnx_import {
namespace {

Value ReadCast(const Node& node, Builder& /*builder*/) {
  node.Ignore({"saturate", "round_mode"});  // both are for floats of eight bits
  if (!IsFloatType(node.op() == "Cast" ? node.Int("to", 0) : node.Input(1).array.type))
    throw InputError("niti cannot round between layers");
  return node.Input(0);
}

}  // namespace

LayerFunction ReaderOf(std::string_view op) {
  static const auto* const table =
      new std::map<std::string_view, LayerFunction>{{"Abs", ReadLeak},
                                                    {"Add", ReadArithmetic},
                                                    {"AveragePool", ReadAveragePool},
                                                    {"BatchNormalization", ReadBatchNorm},
                                                    {"Cast", ReadCast},
                                                    {"CastLike", ReadCast},
                                                    {"Clip", ReadClip},
                                                    {"Concat", ReadConcat},
                                                    {"Conv", ReadConv},
                                                    {"ConvTranspose", ReadConvTranspose},
                                                    {"DequantizeLinear", ReadDequantize},
                                                    {"Div", ReadArithmetic},
                                                    {"Gelu", ReadGelu},
                                                    {"Gemm", ReadMatMul},
                                                    {"GlobalAveragePool", ReadReduction},
                                                    {"GlobalMaxPool", ReadReduction},
                                                    {"HardSigmoid", ReadHardSigmoid},
                                                    {"LayerNormalization", ReadLayerNorm},
                                                    {"LeakyRelu", ReadLeak},
                                                    {"LogSoftmax", ReadSoftmax},
                                                    {"MatMul", ReadMatMul},
                                                    {"Max", ReadClip},
                                                    {"MaxPool", ReadMaxPool},
                                                    {"Min", ReadClip},
                                                    {"Mul", ReadArithmetic},
                                                    {"Neg", ReadNeg},
                                                    {"PRelu", ReadLeak},
                                                    {"Pow", ReadPow},
                                                    {"QuantizeLinear", ReadQuantize},
                                                    {"ReduceMax", ReadReduction},
                                                    {"ReduceMean", ReadReduction},
                                                    {"ReduceSum", ReadReduction},
                                                    {"Relu", ReadClip},
                                                    {"Resize", ReadResize},
                                                    {"Softmax", ReadSoftmax},
                                                    {"Sub", ReadArithmetic},
                                                    {"Sum", ReadSum},
                                                    {"Swish", ReadSwish},
                                                    {"Upsample", ReadResize}};
  if (table->contains(op)) return table->at(op);
  return IsElementwiseLayer(op) ? ReadElementwise : nullptr;
}

}  // namespace niti::onnx_import
