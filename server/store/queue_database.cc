#include "server/store/queue_database.h"

#include <filesystem>

#include "core/base/files.h"

namespace niti {
namespace {

constexpr int64_t kQueueId = 0x4E495451;  // "NITQ"
constexpr int64_t kQueueVersion = 2;
constexpr size_t kFilePieceBytes = 4 << 20;

template <typename Message>
std::vector<Message> MessagesIn(Database& database, const char* sql) {
  std::vector<Message> messages;
  database.Run(sql, {}, [&](const Database::Row& row) {
    if (!messages.emplace_back().ParseFromString(std::string(row.Bytes(0))))
      database.ThrowDamaged("a record cannot be read");
  });
  return messages;
}

Records RecordsIn(Database& database) {
  Changes all;
  all.jobs = MessagesIn<v1::QueueEntry>(database, "SELECT entry FROM jobs");
  if (database.Integer("PRAGMA user_version") > 1) {
    all.deployments = MessagesIn<v1::DeploymentRecord>(database, "SELECT record FROM deployments");
    for (const auto& fleet : MessagesIn<v1::FleetRecord>(database, "SELECT record FROM fleet"))
      all.fleet = fleet;
  }
  Records records;
  all.ApplyTo(records);
  if (records.jobs.size() != all.jobs.size() || records.jobs.contains(0))
    database.ThrowDamaged("a job has lost its number");
  return records;
}

}  // namespace

std::string QueueDatabase::PathIn(const std::string& state) {
  return std::filesystem::absolute(state) / "queue.db";
}

QueueDatabase::QueueDatabase(const std::string& state)
    : database_(state.empty() ? ":memory:" : PathIn(state), Database::Access::kWrite) {
  database_.Run("PRAGMA cache_size = -64");
  database_.Run("PRAGMA synchronous = EXTRA");
  database_.Run("PRAGMA secure_delete = OFF");
  const bool is_new = !database_.HasFormat(kQueueId, kQueueVersion);
  database_.CheckWhole();
  const int64_t version = is_new ? 0 : database_.Integer("PRAGMA user_version");
  if (version < kQueueVersion) Migrate(state, version);
}

// Version 1 had only the jobs, and left their files in their folders.
void QueueDatabase::Migrate(const std::string& state, int64_t version) {
  Changes moved;
  Records old = version == 1 ? RecordsIn(database_) : Records();
  for (auto& [number, entry] : old.jobs) {
    if (entry.summary().state() != "queued" && entry.summary().state() != "running") continue;
    for (const std::string& name : {TomlFileOf(number), InitFileOf(number)}) {
      const std::filesystem::path path = std::filesystem::path(state) / name;
      if (!std::filesystem::exists(path)) continue;
      moved.files[name] = ReadFile(path);
      entry.set_file_bytes(entry.file_bytes() + std::ssize(moved.files[name]));
    }
    moved.jobs.push_back(entry);
  }
  // The room of a file that is erased then goes back to the disk.
  database_.Run("PRAGMA auto_vacuum = FULL");
  if (version == 1) database_.Run("VACUUM");
  database_.Transaction([&] {
    database_.Run(Concat("PRAGMA application_id = ", kQueueId).c_str());
    database_.Run(Concat("PRAGMA user_version = ", kQueueVersion).c_str());
    for (const char* sql :
         {"CREATE TABLE IF NOT EXISTS jobs (number INTEGER PRIMARY KEY, entry BLOB)",
          "CREATE TABLE deployments (number INTEGER PRIMARY KEY, record BLOB)",
          "CREATE TABLE devices (id BLOB PRIMARY KEY, record BLOB)",
          "CREATE TABLE files (name BLOB, start INTEGER, bytes BLOB, PRIMARY KEY (name, start))",
          "CREATE TABLE fleet (fence INTEGER, record BLOB)", "INSERT INTO fleet VALUES (0, x'')"})
      database_.Run(sql);
    Put(moved);
  });
}

Records QueueDatabase::Read(const std::string& path) {
  Database database(path, Database::Access::kRead);
  Records records;
  database.Transaction([&] {
    if (database.HasFormat(kQueueId, kQueueVersion)) records = RecordsIn(database);
  });
  return records;
}

Fence QueueDatabase::AcquireLease() {
  database_.Run("UPDATE fleet SET fence = fence + 1");
  return database_.Integer("SELECT fence FROM fleet");
}

Records QueueDatabase::LoadRecords() { return RecordsIn(database_); }

std::vector<v1::DeviceRecord> QueueDatabase::LoadDevices() {
  return MessagesIn<v1::DeviceRecord>(database_, "SELECT record FROM devices ORDER BY id");
}

std::optional<std::string> QueueDatabase::LoadFile(const std::string& name) {
  std::optional<std::string> bytes;
  database_.Run(
      "SELECT bytes FROM files WHERE name = ? ORDER BY start", {name},
      [&](const Database::Row& row) { (bytes ? *bytes : bytes.emplace()) += row.Bytes(0); });
  return bytes;
}

void QueueDatabase::Write(const Changes& changes) {
  database_.Transaction([&] { Put(changes); });
}

void QueueDatabase::Put(const Changes& changes) {
  if (changes.fleet)
    database_.Run("UPDATE fleet SET record = ?", {changes.fleet->SerializeAsString()});
  for (const v1::QueueEntry& entry : changes.jobs) {
    database_.Run("REPLACE INTO jobs VALUES (?, ?)",
                  {entry.summary().number(), entry.SerializeAsString()});
  }
  for (const int64_t number : changes.erased_jobs)
    database_.Run("DELETE FROM jobs WHERE number = ?", {number});
  for (const v1::DeploymentRecord& record : changes.deployments) {
    database_.Run("REPLACE INTO deployments VALUES (?, ?)",
                  {record.deployment().number(), record.SerializeAsString()});
  }
  for (const int64_t number : changes.erased_deployments)
    database_.Run("DELETE FROM deployments WHERE number = ?", {number});
  for (const v1::DeviceRecord& device : changes.devices)
    database_.Run("REPLACE INTO devices VALUES (?, ?)", {device.id(), device.SerializeAsString()});
  for (const std::string& id : changes.erased_devices)
    database_.Run("DELETE FROM devices WHERE id = ?", {id});
  for (const auto& [name, bytes] : changes.files) {
    database_.Run("DELETE FROM files WHERE name = ?", {name});
    for (size_t at = 0; at == 0 || at < bytes.size(); at += kFilePieceBytes) {
      database_.Run(
          "INSERT INTO files VALUES (?, ?, ?)",
          {name, static_cast<int64_t>(at), std::string_view(bytes).substr(at, kFilePieceBytes)});
    }
  }
  for (const std::string& name : changes.erased_files)
    database_.Run("DELETE FROM files WHERE name = ?", {name});
}

}  // namespace niti
