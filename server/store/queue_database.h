#ifndef NITI_SERVER_STORE_QUEUE_DATABASE_H_
#define NITI_SERVER_STORE_QUEUE_DATABASE_H_

#include <optional>
#include <string>
#include <vector>

#include "server/store/database.h"
#include "server/store/store.h"

namespace niti {

// A state folder's queue.db, which holds all but the jobs' training: see docs/formats.md. Not
// thread-safe. Its calls are those of a Store.
class QueueDatabase {
 public:
  // Opens the file, and brings it up to date. With no folder named it is in memory.
  explicit QueueDatabase(const std::string& state);

  static std::string PathIn(const std::string& state);

  // Of a file of any version, which may be in use or read-only.
  static Records Read(const std::string& path);

  Fence AcquireLease();
  Records LoadRecords();
  std::vector<v1::DeviceRecord> LoadDevices();
  std::optional<std::string> LoadFile(const std::string& name);
  void Write(const Changes& changes);

 private:
  void Migrate(const std::string& state, int64_t version);
  void Put(const Changes& changes);

  Database database_;
};

}  // namespace niti

#endif  // NITI_SERVER_STORE_QUEUE_DATABASE_H_
