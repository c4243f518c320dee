#ifndef NITI_SERVER_STORE_BACKUP_H_
#define NITI_SERVER_STORE_BACKUP_H_

#include <array>
#include <cstdint>
#include <filesystem>
#include <memory>
#include <string>

namespace niti {

// Backups of a state folder and its authority: see docs/formats.md. Throws InputError or RunError.

inline constexpr std::array kAuditLogs = {"audit.log", "audit.log.1", "refused.log",
                                          "refused.log.1"};

// Beside the file that is being made, and this process's alone.
std::filesystem::path ScratchNameFor(const std::string& out, const char* purpose);

// Makes a folder that only its owner may enter, and that goes with the result.
std::shared_ptr<void> Scratch(const std::filesystem::path& folder);

struct BackupContents {
  int64_t jobs = 0;
  int64_t deployments = 0;
  std::string authority;  // its folder; empty if there is none
};

// The aggregator may be running. With no `authority` named, it is the one that the aggregator uses.
BackupContents Backup(const std::string& state, std::string authority, const std::string& out);

// The state folder must be new or empty. The authority goes to the one that is named, or else to
// certs/ in the state folder. A folder that holds that same authority already is left as it is.
BackupContents Restore(const std::string& backup, const std::string& state, std::string authority);

}  // namespace niti

#endif  // NITI_SERVER_STORE_BACKUP_H_
