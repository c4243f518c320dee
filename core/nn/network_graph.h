#ifndef NITI_CORE_NN_NETWORK_GRAPH_H_
#define NITI_CORE_NN_NETWORK_GRAPH_H_

#include <vector>

#include "core/graph/graph.h"
#include "core/nn/architecture.h"
#include "core/nn/recipe.h"
#include "core/ops/layer_builder.h"

// Writes a network's layers out as a graph of primitive operations: the forward pass, and for
// training also the loss, the backward pass and the weight updates.

namespace niti {

// The layers [first, end) of an architecture. No skip connection may cross either end.
struct Part {
  int first = 0;
  int end = 0;
};

inline Part Whole(const Architecture& architecture) {
  return {0, static_cast<int>(architecture.layers().size())};
}

// One of Architecture::tensors(). All are absent if it belongs to another part.
struct ParameterValues {
  ValueId weights;
  bool trains = false;
  ValueId carries;  // see StepWeightWithCarry
  ValueId anchor;   // for FedProx: the weights at the start
};

// The values of a network's graph that the host writes or reads.
struct NetworkValues {
  ValueId input;
  std::vector<ParameterValues> parameters;
  // Each layer's output, unless that is only its input passed on.
  std::vector<ValueId> layers;
  // In prediction, and in training with a loss on the host: one of these two.
  ValueId output;
  ValueId accumulators;  // the last layer's
  // With a loss on the host, its gradient.
  ValueId output_gradient;
  // Otherwise, for the cross-entropy.
  ValueId labels;
  ValueId penalties;  // see AdjustedGradient; may be absent
  ValueId score;
};

struct NetworkGraph {
  Graph graph;
  NetworkValues values;
};

// One for each layer, or none if every range is found at run time.
using FixedScales = std::vector<FixedScale>;

NetworkGraph PredictionGraph(const Architecture& architecture, Part part, int batch,
                             const FixedScales& fixed = {});

// The part must end the network.
NetworkGraph TrainingGraph(const Architecture& architecture, Part part, const Recipe& recipe);

}  // namespace niti

#endif  // NITI_CORE_NN_NETWORK_GRAPH_H_
