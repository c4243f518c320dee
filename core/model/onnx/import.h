#ifndef NITI_CORE_MODEL_ONNX_IMPORT_H_
#define NITI_CORE_MODEL_ONNX_IMPORT_H_

#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "core/model/quantise.h"

namespace niti {

// What the user says of a network.
struct InputFacts {
  std::optional<Shape> shape;  // used where the file leaves sizes open
  std::vector<double> mean;    // one, or one for each channel; or none
  std::vector<double> deviation;
  const Task* task = nullptr;  // null if its outputs are to decide
};

bool LooksLikeOnnx(std::string_view bytes, const std::string& path);

// The float network in an ONNX file. Any classes are 0, 1, 2 and so on, unless the
// file names them. It has no mean if neither the facts nor the graph scale the input. Throws an
// InputError that names `path`, beside which any external weights are.
FloatModel ReadOnnx(std::string_view bytes, const std::string& path, const InputFacts& facts);

}  // namespace niti

#endif  // NITI_CORE_MODEL_ONNX_IMPORT_H_
