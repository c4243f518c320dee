#include "net/replica.h"

#include "proto/codec.h"

namespace niti {

int64_t Replica::Sync(Uplink& uplink, const v1::Manifest& manifest) {
  const int64_t shards = sharding_.Count(architecture_.parameters());
  if (shards == 0 || manifest.shards_size() != shards)
    throw InputError("the aggregator's shards do not fit its model");
  weights_.values.resize(architecture_.parameters());
  hashes_.resize(shards);
  const int64_t before = traffic_;
  for (int i = 0; i < shards; ++i) {
    if (hashes_[i] == manifest.shards(i)) continue;
    const std::span<int8_t> values = sharding_.Shard(std::span(weights_.values), i);
    const bool frozen = i < sharding_.frozen_shards();
    if (frozen && folder_.Fetch(manifest.shards(i), values)) {
      hashes_[i] = manifest.shards(i);
      continue;
    }
    const v1::Shard shard = uplink.FetchShard(manifest.shards(i), hashes_[i]);
    traffic_ += static_cast<int64_t>(shard.ByteSizeLong());
    try {
      ApplyShard(shard, manifest.shards(i), values);
    } catch (const InputError& error) {
      hashes_[i].clear();
      throw CallError(grpc::DATA_LOSS, error.what());
    }
    hashes_[i] = manifest.shards(i);
    if (frozen) folder_.Keep(hashes_[i], values);
  }
  weights_.exponents.assign(manifest.exponents().begin(), manifest.exponents().end());
  CheckWeights(architecture_, weights_);
  return traffic_ - before;
}

}  // namespace niti
