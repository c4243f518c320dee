#ifndef NITI_CORE_NN_FROZEN_BACKBONE_H_
#define NITI_CORE_NN_FROZEN_BACKBONE_H_

#include <cstdint>
#include <memory>

#include "core/nn/network.h"

namespace niti {

// The frozen start of an extended model. It runs as in prediction, so its output for a sample never
// changes, and is kept in the data's cache. Any other model has an empty one.
class FrozenBackbone {
 public:
  FrozenBackbone(Backend& backend, const Architecture& architecture, int frozen);

  // The nodes after it.
  Part rest() const { return rest_; }

  void Load(const Weights& weights);

  // Runs a batch of the data through it, and then through a network of the rest.
  Tensor Feed(const Dataset& data, const Batch& batch, Network& rest);

 private:
  void Flush(FeatureCache* cache, const Batch& batch);

  Part rest_;
  std::unique_ptr<Network> network_;
  int64_t size_ = 0;    // of one sample's output
  uint64_t stamp_ = 0;  // stands for the function that it computes
  Batch waiting_;       // samples that are not in the cache; `rows` are their places in the batch
  Batch outputs_;
};

}  // namespace niti

#endif  // NITI_CORE_NN_FROZEN_BACKBONE_H_
