#ifndef NITI_PROTO_SHARDING_H_
#define NITI_PROTO_SHARDING_H_

#include <algorithm>
#include <cstdint>
#include <span>

#include "core/base/shape.h"
#include "proto/limits.h"

namespace niti {

// How a model's values are cut into shards. Those that are frozen share no shard with the rest, so
// that theirs never change.
struct Sharding {
  int64_t bytes = kShardBytes;
  int64_t frozen = 0;  // see Architecture::KeptApart

  int64_t frozen_shards() const { return CeilDiv(frozen, bytes); }
  int64_t Count(int64_t values) const { return frozen_shards() + CeilDiv(values - frozen, bytes); }

  template <typename T>
  std::span<T> Shard(std::span<T> values, int64_t index) const {
    const bool early = index < frozen_shards();
    const std::span<T> part = early ? values.first(frozen) : values.subspan(frozen);
    const int64_t start = (early ? index : index - frozen_shards()) * bytes;
    return part.subspan(start, std::min(bytes, std::ssize(part) - start));
  }
};

}  // namespace niti

#endif  // NITI_PROTO_SHARDING_H_
