#include "server/front/shard_cache.h"

#include <algorithm>
#include <utility>

#include "proto/codec.h"

namespace niti {

void ShardCache::Publish(Weights weights) {
  if (weights == weights_) return;
  earlier_ = std::exchange(weights_, std::move(weights));
  earlier_manifest_ = std::exchange(manifest_, ManifestOf(weights_));
  encoded_.assign(size_t{2} * manifest_.shards_size(), std::nullopt);
}

const v1::Shard* ShardCache::Find(const std::string& sha256, const std::string& held_sha256) {
  const auto index =
      static_cast<int>(std::ranges::find(manifest_.shards(), sha256) - manifest_.shards().begin());
  if (index == manifest_.shards_size()) return nullptr;
  const bool difference = earlier_.values.size() == weights_.values.size() &&
                          earlier_manifest_.shards(index) == held_sha256;
  std::optional<v1::Shard>& shard = encoded_[2 * index + (difference ? 1 : 0)];
  const auto piece = [&](const Weights& weights) {
    return PieceOf(std::span(weights.values), index, kShardBytes);
  };
  if (!shard)
    shard = EncodeShard(piece(weights_), difference ? piece(earlier_) : std::span<const int8_t>());
  return &*shard;
}

}  // namespace niti
