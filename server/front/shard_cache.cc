#include "server/front/shard_cache.h"

#include <algorithm>
#include <set>
#include <vector>

#include "proto/codec.h"

namespace niti {
namespace {

// For models older than the newest two. There is always room for two such.
constexpr int64_t kOlderBytes = 64 << 20;
constexpr int64_t kMostOlder = 64;

}  // namespace

const Weights* ShardCache::weights() const {
  return versions_.empty() ? nullptr : versions_.rbegin()->second.weights.get();
}

void ShardCache::Publish(std::shared_ptr<const Weights> weights, int64_t frozen,
                         std::span<const Hold> holds) {
  const Sharding sharding{shard_bytes_, frozen};
  v1::Manifest manifest = ManifestOf(*weights, sharding);
  versions_.emplace(version() + 1, Version{std::move(weights), std::move(manifest), sharding});
  encoded_.clear();
  Evict(holds);
}

// A download in progress needs its model. The one before merely makes it smaller.
void ShardCache::Evict(std::span<const Hold> holds) {
  std::set<std::pair<int, int64_t>, std::greater<>> wanted = {{3, version()}, {3, version() - 1}};
  for (const Hold& hold : holds) {
    wanted.emplace(hold.in_use ? 2 : 0, hold.version);
    if (hold.in_use) wanted.emplace(1, hold.earlier);
  }
  const int64_t room =
      2 + std::clamp<int64_t>(kOlderBytes / std::ssize(weights()->values), 2, kMostOlder);
  std::map<int64_t, Version> kept;
  for (const auto& [need, number] : wanted) {
    if (std::ssize(kept) < room) kept.insert(versions_.extract(number));
  }
  versions_ = std::move(kept);
}

std::span<const int8_t> ShardCache::Lookup(const std::string& sha256, int64_t version,
                                           int64_t other) const {
  for (const int64_t number : {version, other}) {
    const auto kept = versions_.find(number);
    if (kept == versions_.end()) continue;
    const auto& hashes = kept->second.manifest.shards();
    const int64_t index = std::ranges::find(hashes, sha256) - hashes.begin();
    if (index < hashes.size())
      return kept->second.sharding.Shard(std::span(kept->second.weights->values), index);
  }
  return {};
}

const v1::Shard* ShardCache::Find(const std::string& sha256, const std::string& held_sha256,
                                  const Hold& hold) {
  const std::span<const int8_t> shard = Lookup(sha256, hold.version, version());
  if (shard.empty()) return nullptr;
  std::span<const int8_t> held = Lookup(held_sha256, hold.earlier, version() - 1);
  if (held.size() != shard.size()) held = {};
  const auto [entry, is_new] = encoded_.try_emplace(held.empty() ? sha256 : sha256 + held_sha256);
  if (is_new) entry->second = EncodeShard(shard, held);
  return &entry->second;
}

}  // namespace niti
