#include "client/masking/upload_log.h"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include "core/base/error.h"
#include "core/base/files.h"

namespace niti {
namespace {

constexpr size_t kRecordBytes = 4 * SentUpdate::kFieldBytes;

}  // namespace

std::optional<SentUpdate> UploadLog::Find(std::string SentUpdate::* field,
                                          const std::string& value) const {
  const std::string stored =
      !path_.empty() && std::filesystem::exists(path_) ? ReadFile(path_) : "";
  const std::string& all = path_.empty() ? in_memory_ : stored;
  for (size_t record = all.size() / kRecordBytes; record-- > 0;) {
    const auto part = [&](size_t i) {
      return all.substr(record * kRecordBytes + i * SentUpdate::kFieldBytes,
                        SentUpdate::kFieldBytes);
    };
    SentUpdate sent{part(0), part(1), part(2), part(3)};
    if (sent.*field == value) return sent;
  }
  return std::nullopt;
}

// A record that a crash cut short was never acted on, and is written over.
void UploadLog::Add(const SentUpdate& sent) {
  const std::string record = sent.update + sent.attempt + sent.job + sent.workers;
  if (path_.empty()) {
    in_memory_ += record;
    return;
  }
  const int file = open(path_.c_str(), O_WRONLY | O_CREAT | O_CLOEXEC, 0600);
  struct stat status{};
  const bool written =
      file >= 0 && fstat(file, &status) == 0 &&
      lseek(file, status.st_size - status.st_size % off_t{kRecordBytes}, SEEK_SET) >= 0 &&
      WriteAll(file, record) && fsync(file) == 0;
  const std::string cause = SystemError();
  if (file >= 0) close(file);
  if (!written) throw RunError("cannot write ", path_.string(), ": ", cause);
}

}  // namespace niti
