#ifndef NITI_NET_REPLICA_H_
#define NITI_NET_REPLICA_H_

#include <string>
#include <utility>
#include <vector>

#include "core/nn/architecture.h"
#include "core/nn/weights.h"
#include "net/shard_folder.h"
#include "net/uplink.h"
#include "proto/sharding.h"

namespace niti {

// A copy of the aggregator's model, kept up to date one shard at a time.
class Replica {
 public:
  Replica() = default;
  // `frozen` is the job's count of frozen layers, whose shards the folder keeps.
  explicit Replica(Architecture architecture, int frozen = 0, ShardFolder folder = ShardFolder())
      : architecture_(std::move(architecture)),
        sharding_{.frozen = architecture_.KeptApart(frozen)},
        folder_(std::move(folder)) {}

  // Fetches the shards that differ, and returns their bytes on the wire. After a CallError, the
  // next call goes on from the shard that failed. Throws InputError if the server sends nonsense.
  int64_t Sync(Uplink& uplink, const v1::Manifest& manifest);

  // The bytes on the wire since the last call, those of a Sync that failed included.
  int64_t TakeTraffic() { return std::exchange(traffic_, 0); }

  // Whole only after Sync has returned.
  const Weights& weights() const { return weights_; }

 private:
  Architecture architecture_;
  Sharding sharding_;
  ShardFolder folder_;
  Weights weights_;
  std::vector<std::string> hashes_;
  int64_t traffic_ = 0;
};

}  // namespace niti

#endif  // NITI_NET_REPLICA_H_
