#ifndef NITI_API_PYTHON_FLOAT_LAYERS_H_
#define NITI_API_PYTHON_FLOAT_LAYERS_H_

#include <string>
#include <vector>

#include "core/model/model_file.h"
#include "core/model/quantise.h"

namespace niti {

// A network's layers in floats, from which Python writes weights back into a PyTorch module.
struct FloatLayers {
  std::string description;     // JSON: the scaling, and each layer's type, inputs and sizes
  std::vector<double> values;  // each layer's weights in niti's order, and then its biases
};

// The numbers that a model's integers stand for.
FloatLayers FloatLayersOf(const Model& model);

FloatLayers FloatLayersOf(const FloatModel& model);

}  // namespace niti

#endif  // NITI_API_PYTHON_FLOAT_LAYERS_H_
