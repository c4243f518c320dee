#ifndef NITI_CORE_NN_WEIGHT_UPDATE_H_
#define NITI_CORE_NN_WEIGHT_UPDATE_H_

#include "core/nn/network_graph.h"
#include "core/ops/operator.h"

namespace niti {

// Adds the nodes that step a layer's parameters by their gradients.
void AddUpdates(LayerBuilder& builder, const Gradients& gradients, const Recipe& recipe,
                const NetworkValues& values);

}  // namespace niti

#endif  // NITI_CORE_NN_WEIGHT_UPDATE_H_
