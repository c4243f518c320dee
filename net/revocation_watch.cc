#include "net/revocation_watch.h"

#include <algorithm>
#include <utility>

#include "core/base/error.h"
#include "core/base/files.h"
#include "core/base/log.h"

namespace niti {

std::string RevocationsPath(const TlsPaths& paths) {
  if (!paths.folder.empty() || !paths.revocations.empty())
    return paths.Or(paths.revocations, "crl.pem");
  for (const std::string& neighbour : {paths.ca, paths.certificate}) {
    const std::filesystem::path beside = std::filesystem::path(neighbour).parent_path() / "crl.pem";
    if (std::filesystem::exists(beside)) return beside;
  }
  return "";
}

RevocationWatch::RevocationWatch(Credentials tls, const std::vector<std::string>& more_files)
    : tls_(std::move(tls)), checked_with_(tls_.Current()) {
  if (!tls_.enabled()) return;
  for (const std::string& path : more_files) {
    if (File& file = files_[path]; std::filesystem::exists(path)) Load(path, file);
  }
  const TlsPaths& paths = tls_.paths();
  const std::string own = RevocationsPath(paths);
  if (own.empty()) return;
  File& file = files_[own];
  // One that was only found beside the other files may be another authority's, and stops nothing.
  if (paths.folder.empty() && paths.revocations.empty()) {
    Refresh();
  } else if (!paths.revocations.empty() || std::filesystem::exists(own)) {
    Load(own, file);
  }
}

void RevocationWatch::Load(const std::string& path, File& file) {
  std::error_code ignored;
  file.version = std::filesystem::last_write_time(path, ignored);
  file.size = std::filesystem::file_size(path, ignored);
  for (const std::string& doubt : file.lists.Take(ReadFile(path), path, *checked_with_))
    LogWarning(doubt);
}

void RevocationWatch::Refresh() {
  const bool renewed = std::exchange(checked_with_, tls_.Current()) != checked_with_;
  for (auto& [path, file] : files_) {
    std::error_code missing;
    const auto version = std::filesystem::last_write_time(path, missing);
    if (missing || (!renewed && version == file.version &&
                    std::filesystem::file_size(path, missing) == file.size))
      continue;
    try {
      Load(path, file);
      LogInfo("read the revocations in ", path);
    } catch (const std::exception& error) {
      LogWarning(error.what(), "; the earlier revocations stay in force");
    }
  }
}

void RevocationWatch::TakeFromServer(const std::string& pem) {
  if (pem.empty() || !checked_with_ || std::exchange(last_from_server_, pem) == pem) return;
  try {
    from_server_.Take(pem, "the aggregator", *checked_with_);
  } catch (const InputError& error) {
    LogWarning(error.what(), "; the earlier revocations stay in force");
  }
}

bool RevocationWatch::Revokes(X509* certificate) const {
  return from_server_.Revokes(certificate) || std::ranges::any_of(files_, [&](const auto& file) {
           return file.second.lists.Revokes(certificate);
         });
}

std::string RevocationWatch::Pem() const {
  std::string pem = from_server_.Pem();
  for (const auto& [path, file] : files_) pem += file.lists.Pem();
  return pem;
}

}  // namespace niti
