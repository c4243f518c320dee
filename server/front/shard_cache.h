#ifndef NITI_SERVER_FRONT_SHARD_CACHE_H_
#define NITI_SERVER_FRONT_SHARD_CACHE_H_

#include <optional>
#include <string>
#include <vector>

#include "core/nn/weights.h"
#include "niti/v1/federation.pb.h"

namespace niti {

// Serves the newest model in shards: whole, or as differences from the version before. Each is
// compressed once, when it is first asked for.
class ShardCache {
 public:
  void Publish(Weights weights);

  const Weights& weights() const { return weights_; }
  const v1::Manifest& manifest() const { return manifest_; }

  // Null if the newest model has no such shard.
  const v1::Shard* Find(const std::string& sha256, const std::string& held_sha256);

 private:
  Weights weights_;
  Weights earlier_;
  v1::Manifest manifest_;
  v1::Manifest earlier_manifest_;
  std::vector<std::optional<v1::Shard>> encoded_;  // for each shard, the whole and the difference
};

}  // namespace niti

#endif  // NITI_SERVER_FRONT_SHARD_CACHE_H_
