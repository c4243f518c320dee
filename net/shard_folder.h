#ifndef NITI_NET_SHARD_FOLDER_H_
#define NITI_NET_SHARD_FOLDER_H_

#include <cstdint>
#include <span>
#include <string>
#include <utility>

namespace niti {

// Frozen shards on a device's disk, each in a file named after its hash. It is only a saving: a
// folder that cannot be used gets one warning, and a damaged file is fetched again.
class ShardFolder {
 public:
  // With no path it keeps nothing.
  explicit ShardFolder(std::string path = "") : path_(std::move(path)) {}

  // "shards" in NITI_CACHE_DIR, or else in the user's own cache. Empty if there is neither.
  static std::string UsualPath();

  // Whether it has the shard, and has copied it.
  bool Fetch(const std::string& sha256, std::span<int8_t> shard) const;

  // Also removes shards that nothing has used for a month.
  void Keep(const std::string& sha256, std::span<const int8_t> shard);

 private:
  std::string path_;
};

}  // namespace niti

#endif  // NITI_NET_SHARD_FOLDER_H_
