#ifndef NITI_SERVER_FRONT_SHARD_CACHE_H_
#define NITI_SERVER_FRONT_SHARD_CACHE_H_

#include <cstdint>
#include <map>
#include <memory>
#include <span>
#include <string>
#include <utility>

#include "core/nn/weights.h"
#include "niti/v1/federation.pb.h"
#include "proto/sharding.h"

namespace niti {

// Serves models in shards: whole, or as differences from the one that the caller had. Besides the
// newest two it keeps those that sessions hold, so that a download may be slower than a round.
class ShardCache {
 public:
  // The versions that one session was last sent. They count from 1.
  struct Hold {
    void Take(int64_t newest) {
      if (newest != version) earlier = std::exchange(version, newest);
      in_use = true;
    }

    int64_t version = 0;
    int64_t earlier = 0;
    bool in_use = false;  // the session has not been told to wait since
  };

  explicit ShardCache(int64_t shard_bytes) : shard_bytes_(shard_bytes) {}

  // `frozen` is as in Sharding.
  void Publish(std::shared_ptr<const Weights> weights, int64_t frozen, std::span<const Hold> holds);

  // These three are of the newest model. Only `manifest` needs there to be one.
  int64_t version() const { return versions_.empty() ? 0 : versions_.rbegin()->first; }
  const Weights* weights() const;
  const v1::Manifest& manifest() const { return versions_.rbegin()->second.manifest; }

  // Null unless the shard is in the session's model or the newest. Valid until the next Publish.
  const v1::Shard* Find(const std::string& sha256, const std::string& held_sha256,
                        const Hold& hold);

 private:
  struct Version {
    std::shared_ptr<const Weights> weights;
    v1::Manifest manifest;
    Sharding sharding;
  };

  void Evict(std::span<const Hold> holds);
  std::span<const int8_t> Lookup(const std::string& sha256, int64_t version, int64_t other) const;

  int64_t shard_bytes_;
  std::map<int64_t, Version> versions_;
  std::map<std::string, v1::Shard> encoded_;  // by hash, and for a difference the held one's too
};

}  // namespace niti

#endif  // NITI_SERVER_FRONT_SHARD_CACHE_H_
