#include "net/shard_folder.h"

#include <algorithm>
#include <chrono>
#include <filesystem>

#include "core/base/digest.h"
#include "core/base/environment.h"
#include "core/base/error.h"
#include "core/base/files.h"
#include "core/base/log.h"

namespace niti {
namespace {

constexpr std::chrono::days kKeptUnused{30};
constexpr const char* kShardSuffix = ".shard";

std::filesystem::path ShardFile(const std::string& folder, const std::string& sha256) {
  return std::filesystem::path(folder) / (Hex(sha256) + kShardSuffix);
}

}  // namespace

std::string ShardFolder::UsualPath() {
  return FolderFrom({{"NITI_CACHE_DIR", "/shards"},
                     {"XDG_CACHE_HOME", "/niti/shards"},
                     {"HOME", "/.cache/niti/shards"}})
      .value_or("");
}

bool ShardFolder::Fetch(const std::string& sha256, std::span<int8_t> shard) const {
  const std::filesystem::path file = ShardFile(path_, sha256);
  std::error_code ignored;
  if (path_.empty() || std::filesystem::file_size(file, ignored) != shard.size()) return false;
  try {
    const std::string bytes = ReadFile(file);
    if (bytes.size() != shard.size() || Sha256({bytes}) != sha256) return false;
    std::ranges::copy(bytes, shard.begin());
  } catch (const InputError&) {
    return false;
  }
  std::filesystem::last_write_time(file, std::filesystem::file_time_type::clock::now(), ignored);
  return true;
}

void ShardFolder::Keep(const std::string& sha256, std::span<const int8_t> shard) {
  if (path_.empty()) return;
  try {
    std::filesystem::create_directories(path_);
    const auto oldest = std::filesystem::file_time_type::clock::now() - kKeptUnused;
    for (const auto& entry : std::filesystem::directory_iterator(path_)) {
      std::error_code gone;  // another worker may share the folder
      if (entry.path().extension() == kShardSuffix && entry.last_write_time(gone) < oldest)
        std::filesystem::remove(entry.path(), gone);
    }
    WriteFile(ShardFile(path_, sha256), BytesOf(shard));
  } catch (const std::runtime_error& error) {
    LogWarning("cannot keep frozen weights in ", std::exchange(path_, ""), " (", error.what(),
               "), so a restart fetches them again; choose a folder with NITI_CACHE_DIR");
  }
}

}  // namespace niti
