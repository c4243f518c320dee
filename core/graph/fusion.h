#ifndef NITI_CORE_GRAPH_FUSION_H_
#define NITI_CORE_GRAPH_FUSION_H_

#include <functional>

#include "core/graph/graph.h"

namespace niti {

// Joins nodes so that the values between them need not be written to memory, wherever `supports`
// accepts the joined node. No result changes.
void Fuse(Graph& graph, const std::function<bool(const Node&)>& supports);

}  // namespace niti

#endif  // NITI_CORE_GRAPH_FUSION_H_
