#ifndef NITI_SERVER_STORE_BACKUP_H_
#define NITI_SERVER_STORE_BACKUP_H_

#include <cstdint>
#include <string>

namespace niti {

// Backups of a state folder and its authority: see docs/formats.md. Throws InputError or RunError.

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
