#ifndef NITI_CORE_MODEL_ONNX_FORMULA_H_
#define NITI_CORE_MODEL_ONNX_FORMULA_H_

#include <functional>
#include <map>
#include <string>
#include <string_view>
#include <vector>

#include "core/model/onnx/builder.h"
#include "core/model/onnx/node.h"

// Exporters spell an activation or a layer norm as several nodes, and no two of them alike. So niti
// does not look for spellings. It runs the nodes on trial values, and sees what they compute.
namespace niti::onnx_import {

// Whether an operator may be part of a formula.
bool IsFormulaOperator(std::string_view op);
bool IsFormulaReduction(std::string_view op);
// These may be too, where they only add, move or drop a reduction's axes of size 1.
bool IsFormulaView(std::string_view op);

// Nodes whose results depend on one flow and on constants, and of which only the last is read by
// any other node.
struct Formula {
  std::string input;
  std::vector<const onnx::NodeProto*> nodes;  // in order
  std::map<std::string, const Value*> constants;
  std::map<std::string, Sizes> dims;  // of the flows that they read; the result has the input's
};

// Makes the layer that computes a formula from its input.
using LayerMaker = std::function<Value(Builder&, const Value&)>;

// Each is empty if the formula computes nothing of its kind.
LayerMaker AsSmoothActivation(const Formula& formula, const FileContext& file);
LayerMaker AsPiecewiseLinear(const Formula& formula, const FileContext& file);
LayerMaker AsLayerNorm(const Formula& formula, const FileContext& file);

}  // namespace niti::onnx_import

#endif  // NITI_CORE_MODEL_ONNX_FORMULA_H_
