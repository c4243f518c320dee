#ifndef NITI_SERVER_STORE_POSTGRES_BACKUP_H_
#define NITI_SERVER_STORE_POSTGRES_BACKUP_H_

#include <string>

#include "server/store/backup.h"

// A backup is the same file whichever store it is of, so these go by way of a state folder. They
// throw InputError or RunError.
namespace niti::postgres {

// Of the database at one moment, which may be in use, and of any audit logs in the folder `state`.
BackupContents Backup(const std::string& url, const std::string& state,
                      const std::string& authority, const std::string& out);

// The database must hold no fleet, and gets all of this one or nothing. The folder `state` gets the
// rest, as in niti::Restore.
BackupContents Restore(const std::string& backup, const std::string& url, const std::string& state,
                       const std::string& authority);

}  // namespace niti::postgres

#endif  // NITI_SERVER_STORE_POSTGRES_BACKUP_H_
