#include "server/store/postgres/backup.h"

#include <filesystem>
#include <functional>
#include <utility>
#include <vector>

#include "core/base/files.h"
#include "core/base/log.h"
#include "server/store/job_index.h"
#include "server/store/postgres/fleet_tables.h"
#include "server/store/postgres/schema.h"
#include "server/store/postgres/tables_of_job.h"
#include "server/store/sqlite_store.h"
#include "server/store/stored_job.h"

namespace niti::postgres {
namespace {

using FileReader = std::function<std::optional<std::string>(const std::string&)>;

Changes Everything(const Records& records, std::vector<v1::DeviceRecord> devices,
                   const FileReader& read) {
  Changes all{.fleet = records.fleet, .devices = std::move(devices)};
  const auto add = [&](const std::string& name) {
    if (std::optional<std::string> bytes = read(name)) all.files[name] = std::move(*bytes);
  };
  for (const auto& [number, entry] : records.jobs) {
    all.jobs.push_back(entry);
    add(TomlFileOf(number));
    add(InitFileOf(number));
  }
  for (const auto& [number, record] : records.deployments) {
    all.deployments.push_back(record);
    add(FileOfDeployment(number));
  }
  return all;
}

// No aggregator can take the lease until this transaction ends.
void HoldUnused(Connection& connection) {
  CreateTablesIfMissing(connection);
  const Fence fence = connection.Integer(
      "UPDATE niti_lease SET fence = fence + 1 WHERE expires < clock_timestamp() RETURNING fence");
  if (connection.Integer("SELECT (SELECT count(*) FROM niti_records WHERE kind != 'fleet') + "
                         "(SELECT count(*) FROM niti_states)") > 0) {
    throw InputError(connection.url(),
                     " holds a fleet, and was left as it is; restore into a new database");
  }
  if (fence == 0) throw RunError("an aggregator is using ", connection.url(), "; stop it first");
}

// Returns the folders of the jobs.
std::vector<std::string> CopyFromFolder(const std::string& state, Connection& connection) {
  SqliteStore store(state, false, {});
  Changes all = Everything(store.LoadRecords(), store.LoadDevices(),
                           [&](const std::string& name) { return store.LoadFile(name); });
  std::vector<std::string> folders;
  for (v1::QueueEntry& entry : all.jobs) {
    if (!store.HoldsJob(entry.summary().number())) continue;
    // A folder without a queue has no entry, and one that waits is erased if it fails to open.
    if (entry.own() && IsQueued(entry)) {
      SetStatus(entry, JobStatus::kRunning);
      entry.mutable_summary()->set_job_id(
          store.LoadJob(entry.summary().number()).value_or(JobState()).job_id);
    }
    TablesOfJob to(connection, entry.summary().number());
    JobDatabase(folders.emplace_back(FolderOfJob(state, entry)), {})
        .Transaction([&](JobTables& from) { CopyJob(from, to); });
  }
  PutChanges(connection, all);
  return folders;
}

void CopyToFolder(const std::string& url, const std::string& state) {
  Connection connection(url, "niti backup");
  connection.BeginReading();
  if (!HasTables(connection)) throw InputError(url, " holds no fleet; check --store");
  const Changes all =
      Everything(ReadRecords(connection), ReadDevices(connection),
                 [&](const std::string& name) { return ReadStoredFile(connection, name); });
  QueueDatabase(state).Write(all);
  for (const v1::QueueEntry& entry : all.jobs) {
    TablesOfJob from(connection, entry.summary().number());
    if (from.Format() == 0) continue;
    try {
      ReadJob(from);
    } catch (const DamagedStore& damage) {
      if (!HasEnded(entry)) throw;
      LogWarning(damage.what());
      continue;
    }
    const std::string folder = FolderOfJob(state, entry);
    std::filesystem::create_directories(folder);
    JobDatabase(folder, {}).Transaction([&](JobTables& to) { CopyJob(from, to); });
  }
}

}  // namespace

BackupContents Backup(const std::string& url, const std::string& state,
                      const std::string& authority, const std::string& out) {
  CheckUrl(url);
  CheckWritable(out);
  const std::filesystem::path copy = ScratchNameFor(out, "state");
  const std::shared_ptr<void> cleaning = Scratch(copy);
  CopyToFolder(url, copy);
  for (const char* name : kAuditLogs) {
    const std::filesystem::path log = std::filesystem::absolute(state) / name;
    if (std::filesystem::exists(log)) std::filesystem::create_symlink(log, copy / name);
  }
  return niti::Backup(copy, authority, out);
}

BackupContents Restore(const std::string& backup, const std::string& url, const std::string& state,
                       const std::string& authority) {
  CheckUrl(url);
  Connection connection(url, "niti restore");
  connection.BeginWriting();
  HoldUnused(connection);
  BackupContents contents = niti::Restore(backup, state, authority);
  std::vector<std::string> folders;
  try {
    folders = CopyFromFolder(state, connection);
    connection.Script("COMMIT");
  } catch (const RunError& error) {
    throw RunError(error.what(), "; remove ", state, " before you try again");
  }
  MarkDatabase(state, url);
  std::filesystem::remove(QueueDatabase::PathIn(state));
  for (const std::string& folder : folders) std::filesystem::remove(folder + "/state.db");
  return contents;
}

}  // namespace niti::postgres
