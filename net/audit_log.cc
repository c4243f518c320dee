#include "net/audit_log.h"

#include <fcntl.h>
#include <pwd.h>
#include <unistd.h>

#include <array>
#include <cstdlib>
#include <ctime>

#include "core/base/files.h"
#include "core/base/log.h"
#include "core/base/text.h"
#include "net/address.h"
#include "net/validity.h"
#include "proto/json.h"

namespace niti {
namespace {

constexpr uintmax_t kLongestAuditLog = 1 << 20;

}  // namespace

void AuditLog::Record(const Entry& entry) const {
  nlohmann::json json = {{"time", FormatDate(std::time(nullptr), "%FT%TZ")},
                         {"action", entry.action},
                         {"who", Printable(entry.who, 200)},
                         {"subject", Printable(entry.subject, 300)}};
  if (!entry.address.empty()) json["address"] = Printable(entry.address, 200);
  if (!entry.refusal.empty()) json["refused"] = Printable(entry.refusal, 300);
  Log(LogLevel::kDebug, "audit: " + DumpJson(json));
  if (folder_.empty()) return;
  const std::filesystem::path path =
      folder_ / (entry.refusal.empty() ? "audit.log" : "refused.log");

  std::error_code missing;
  if (std::filesystem::file_size(path, missing) > kLongestAuditLog && !missing)
    std::filesystem::rename(path, path.string() + ".1", missing);
  const int file = open(path.c_str(), O_WRONLY | O_APPEND | O_CREAT | O_CLOEXEC, 0666);
  if (file < 0 || !WriteAll(file, DumpJson(json) + "\n") || fdatasync(file) != 0)
    LogWarning("cannot add to ", path.string(), ": ", SystemError(), "; it lacks ", DumpJson(json));
  if (file >= 0) close(file);
}

std::string LocalUser() {
  passwd entry{};
  passwd* found = nullptr;
  std::array<char, 4096> buffer{};
  getpwuid_r(getuid(), &entry, buffer.data(), buffer.size(), &found);
  std::string name = found != nullptr ? found->pw_name : Concat(getuid());
  if (const char* before = std::getenv("SUDO_USER")) name = Concat(before, " as ", name);
  return Concat(name, "@", HostName());
}

}  // namespace niti
