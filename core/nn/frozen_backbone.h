#ifndef NITI_CORE_NN_FROZEN_BACKBONE_H_
#define NITI_CORE_NN_FROZEN_BACKBONE_H_

#include <cstdint>
#include <memory>

#include "core/nn/network.h"

namespace niti {

Part PartAfterBackbone(const Architecture& architecture, int frozen);

// The frozen layers at the start of a network. They run as in prediction, so their output for a
// sample never changes, and is kept in the data's cache. It is empty if the numerics has none.
class FrozenBackbone {
 public:
  FrozenBackbone(Backend& backend, const Architecture& architecture, int frozen);

  // The layers after it.
  Part rest() const { return rest_; }

  void Load(const Weights& weights);

  // What the rest of the network takes for a batch of the data. That may be the batch itself, and
  // otherwise lasts until the next call.
  const Batch& Features(const Dataset& data, const Batch& batch);
  const Batch& Features(const Dataset& data, Batch&& batch) = delete;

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
