#include "client/model_files.h"

#include <filesystem>

#include "core/base/error.h"
#include "core/base/files.h"
#include "core/base/log.h"
#include "proto/json.h"

namespace niti {

v1::ModelStamp ReadStamp(const std::string& out) {
  const std::string path = out + ".deployment";
  v1::ModelStamp stamp;
  if (!std::filesystem::is_regular_file(out) || !std::filesystem::is_regular_file(path)) return {};
  if (ParseStoredJson(ReadFile(path), stamp)) return stamp;
  LogWarning(path, " is damaged, so this device takes whichever model is deployed to it");
  return {};
}

void WriteStamp(const std::string& out, const v1::ModelStamp& stamp) {
  std::error_code error;
  if (std::filesystem::is_other(out, error)) return;
  if (stamp.fleet().empty()) {
    std::filesystem::remove(out + ".deployment", error);
  } else {
    WriteFile(out + ".deployment", StoredJson(stamp));
  }
}

// A second name takes no room, which a small disk may lack. Not every file system has them.
void KeepPrevious(const std::string& out) {
  const std::string previous = out + ".previous";
  std::error_code error;
  if (!std::filesystem::is_regular_file(out, error)) return;
  std::filesystem::remove(previous, error);
  if (!std::filesystem::is_symlink(out, error)) {
    std::filesystem::create_hard_link(out, previous, error);
    if (!error) return;
  }
  try {
    WriteFile(previous, ReadFile(out));
  } catch (const InputError& unreadable) {
    throw RunError(unreadable.what());
  }
}

}  // namespace niti
