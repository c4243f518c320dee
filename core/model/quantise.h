#ifndef NITI_CORE_MODEL_QUANTISE_H_
#define NITI_CORE_MODEL_QUANTISE_H_

#include <string>
#include <vector>

#include "core/model/model_file.h"
#include "core/nn/architecture.h"
#include "core/nn/weights.h"
#include "core/ops/operator.h"

namespace niti {

// A convolution or dense layer in floats. Its weights are in niti's order, so filters vary fastest.
struct FloatLayer {
  // Makes it give gain * output + shift, with one of each for every filter. This folds batch norm.
  void Follow(const std::vector<double>& gains, const std::vector<double>& shifts);

  std::vector<double> weights;  // empty for a last layer that starts anew
  std::vector<double> bias;     // one for each filter
};

inline constexpr double kUsualEpsilon = 1e-5;

// Turns a batch norm's weights and biases into the gains and shifts that it applies in prediction.
void NormaliseWith(const std::vector<double>& means, const std::vector<double>& variances,
                   double epsilon, std::vector<double>& gains, std::vector<double>& shifts);

// In the order of their numbers.
std::vector<LayerSpec*> LayersWithWeights(ModelSpec& model);

// Gives a layer the offsets that stand for these biases. Throws InputError.
void SetOffsets(const std::vector<double>& biases, ChannelScales& scales);

struct Quantised {
  Architecture architecture;
  Weights weights;
};

// Rounds to int8 with a multiplier and an offset for each filter. `layers` has one for each of the
// model's layers with weights, which must fit them. Throws InputError.
Quantised Quantise(ModelSpec model, const std::vector<FloatLayer>& layers, const Shape& input,
                   int outputs, const Objective& objective = DefaultObjective());

// A network as it was read, before it is rounded.
struct FloatModel {
  ModelSpec spec;
  std::vector<FloatLayer> layers;  // one for each of the spec's layers with weights
  Schema schema;
};

// Throws an InputError that names `source`.
Model Quantise(const FloatModel& model, const std::string& source);

// The numbers that the integers of one of the model's layers with weights stand for.
FloatLayer Dequantised(const Model& model, const LayerInfo& layer);
// Those of all its layers with weights.
std::vector<FloatLayer> Dequantised(const Model& model);
// Only the biases, with the layer's offsets.
std::vector<double> BiasesOf(const Model& model, const LayerInfo& layer);
// For each filter, what 1 stands for in the layer's weights or in its bias.
std::vector<double> UnitsOf(const Model& model, const LayerInfo& layer, int tensor);

// One of the attributes of the layer's operator, by its place among them.
inline double AttributeOf(const LayerInfo& layer, int index) {
  return static_cast<double>(ValueOf(layer.op->attributes[index], layer.attributes)) / kMillion;
}

// Gives a model's last layer with weights a size of its own choosing, and nothing that it has
// learnt.
void ForgetLastLayer(ModelSpec& model);

}  // namespace niti

#endif  // NITI_CORE_MODEL_QUANTISE_H_
