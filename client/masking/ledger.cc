#include "client/masking/ledger.h"

#include <fcntl.h>
#include <unistd.h>

#include <algorithm>
#include <cctype>
#include <utility>

#include "client/ineligible.h"
#include "core/base/digest.h"
#include "core/base/environment.h"
#include "core/base/error.h"
#include "core/base/file_lock.h"
#include "core/base/files.h"
#include "proto/json.h"

namespace niti {
namespace {

constexpr int kLedgerVersion = 1;

// An id may hold anything, and a file's name may not.
std::string LedgerName(const std::string& worker) {
  std::string name;
  for (const char& c : worker) {
    const bool plain = std::isalnum(static_cast<unsigned char>(c)) != 0 || c == '-' || c == '.';
    name += plain ? std::string(1, c) : "_" + Hex({&c, 1});
  }
  return Concat("ledger-", name, ".json");
}

Ineligible Unwritable(const std::string& path, const std::exception& cause) {
  return {"it cannot write its ledger; its own log says why",
          Concat("a masked job needs a ledger, and ", path, " cannot be written: ", cause.what(),
                 "; give another --ledger folder"),
          Ineligible::Until::kMachineIsMended};
}

}  // namespace

Ledger::Ledger(const std::string& folder, const std::string& worker)
    : path_(folder.empty() ? "" : std::filesystem::path(folder) / LedgerName(worker)),
      uploads_(folder.empty() ? "" : std::filesystem::path(path_).replace_extension(".uploads")) {}

std::string Ledger::UsualFolder() {
  return FolderFrom(
             {{"NITI_LEDGER", ""}, {"XDG_STATE_HOME", "/niti"}, {"HOME", "/.local/state/niti"}})
      .value_or("niti-ledger");
}

std::shared_ptr<void> Ledger::Lock() const {
  if (path_.empty()) return nullptr;
  try {
    return LockFile(path_.string() + ".lock", IfLocked::kWait);
  } catch (const InputError& error) {
    throw Unwritable(path_, error);
  }
}

v1::Ledger Ledger::Load() const {
  if (path_.empty()) return in_memory_;
  v1::Ledger ledger;
  if (!std::filesystem::exists(path_)) return ledger;
  if (!ParseStoredJson(ReadFile(path_), ledger) || ledger.format_version() != kLedgerVersion ||
      !std::ranges::all_of(ledger.jobs(), [](const auto& job) { return job.second.cost() >= 0; })) {
    throw Ineligible(
        "its ledger is damaged; its own log says where",
        Concat("the ledger ", path_.string(),
               " is damaged, or from a newer niti; removing it forgets the privacy that this "
               "device has spent"),
        Ineligible::Until::kMachineIsMended);
  }
  return ledger;
}

v1::Ledger Ledger::Read() {
  const std::shared_ptr<void> lock = Lock();
  return Load();
}

void Ledger::CheckRoom() {
  constexpr int64_t kRoomForARound = 32 << 10;
  if (path_.empty()) return;
  const std::shared_ptr<void> lock = Lock();
  const std::string trial = path_.string() + ".room";
  std::error_code ignored;
  const auto size = std::filesystem::file_size(path_, ignored);
  const int file = open(trial.c_str(), O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0600);
  const bool fits =
      file >= 0 && WriteAll(file, std::string(kRoomForARound + (ignored ? 0 : size), '\n'));
  const std::string cause = SystemError();
  if (file >= 0) close(file);
  unlink(trial.c_str());
  if (!fits) throw Unwritable(path_, RunError(cause));
}

void Ledger::Change(const std::function<void(v1::Ledger&)>& change) {
  const std::shared_ptr<void> lock = Lock();
  v1::Ledger ledger = Load();
  try {
    change(ledger);
    ledger.set_format_version(kLedgerVersion);
    if (!path_.empty()) WriteFile(path_, StoredJson(ledger), true);
  } catch (const RunError& error) {
    throw Unwritable(path_, error);
  }
  if (path_.empty()) in_memory_ = std::move(ledger);
}

}  // namespace niti
