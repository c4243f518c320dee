#include "client/model_files.h"

#include <filesystem>

#include "core/base/digest.h"
#include "core/base/error.h"
#include "core/base/files.h"
#include "core/base/log.h"
#include "core/data/open.h"
#include "proto/json.h"

namespace niti {

namespace {

std::string Sha256OrNothing(const std::string& path) {
  std::error_code error;
  try {
    return std::filesystem::is_regular_file(path, error) ? Sha256({ReadFile(path)}) : "";
  } catch (const InputError&) {
    return "";
  }
}

uint64_t FingerprintOrZero(const std::string& path) {
  std::error_code error;
  return std::filesystem::is_regular_file(path, error) ? DataFingerprint(path) : 0;
}

}  // namespace

FileWatch::FileWatch(std::string path)
    : path_(std::move(path)),
      sha256_(Sha256OrNothing(path_)),
      fingerprint_(FingerprintOrZero(path_)) {}

bool FileWatch::HasChanged() {
  const uint64_t now = FingerprintOrZero(path_);
  if (std::exchange(fingerprint_, now) != now) has_changed_ = Sha256OrNothing(path_) != sha256_;
  return has_changed_;
}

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
  if (!std::filesystem::is_symlink(out, error)) {
    const std::string link = previous + ".part";
    std::filesystem::remove(link, error);
    std::filesystem::create_hard_link(out, link, error);
    if (!error) std::filesystem::rename(link, previous, error);
    const bool linked = !error;
    std::filesystem::remove(link, error);  // a rename between two names of one file leaves both
    if (linked) return;
  }
  try {
    WriteFile(previous, ReadFile(out));
  } catch (const InputError& unreadable) {
    throw RunError(unreadable.what());
  }
}

}  // namespace niti
