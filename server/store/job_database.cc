#include "server/store/job_database.h"

#include <filesystem>

#include "core/base/error.h"
#include "server/store/sqlite_tables.h"
#include "server/store/stored_job.h"

namespace niti {
namespace {

std::string DatabaseIn(const std::string& folder) {
  return std::filesystem::absolute(folder) / "state.db";
}

}  // namespace

JobDatabase::JobDatabase(const std::string& folder, const VersionRules& versions)
    : versions_(folder.empty() ? VersionRules() : versions),
      database_(folder.empty() ? ":memory:" : DatabaseIn(folder), Database::Access::kWrite) {
  if (SqliteTables(database_).Format() == 0) database_.Run("PRAGMA journal_mode = WAL");
  database_.Run("PRAGMA synchronous = FULL");
  database_.Run("PRAGMA secure_delete = OFF");
  database_.Run("PRAGMA cache_size = -256");
}

JobState JobDatabase::Read(const std::string& folder, const VersionChoice& choice) {
  std::optional<JobState> stored;
  if (std::filesystem::exists(DatabaseIn(folder))) {
    Database database(DatabaseIn(folder), Database::Access::kRead);
    SqliteTables tables(database);
    database.Transaction([&] {
      stored = ReadJob(tables);
      if (stored && !stored->model.empty()) stored = WithVersion(tables, *stored, choice);
    });
  }
  if (!stored || stored->model.empty()) {
    throw InputError(
        folder,
        " holds no model; give the --state folder of an aggregator that has started training");
  }
  return std::move(*stored);
}

void JobDatabase::Transaction(const std::function<void(JobTables&)>& body) {
  const MutexLock lock(mutex_);
  SqliteTables tables(database_);
  database_.Transaction([&] { body(tables); });
}

bool JobDatabase::HoldsJob() {
  const MutexLock lock(mutex_);
  return SqliteTables(database_).Format() > 0;
}

JobState JobDatabase::Version(const VersionChoice& choice) {
  JobState state;
  Transaction([&](JobTables& tables) { state = ReadVersion(tables, choice); });
  return state;
}

std::optional<JobState> JobDatabase::Load() {
  const MutexLock lock(mutex_);
  SqliteTables tables(database_);
  return ReadJob(tables);
}

void JobDatabase::Commit(const JobState& state, std::span<const v1::RoundRecord> records) {
  Transaction([&](JobTables& tables) { CommitJob(tables, state, records, versions_); });
}

int64_t JobDatabase::BestRound(const JobState& state) {
  const MutexLock lock(mutex_);
  SqliteTables tables(database_);
  return niti::BestRound(tables, state);
}

std::vector<v1::RoundRecord> JobDatabase::History(int64_t most) {
  const MutexLock lock(mutex_);
  SqliteTables tables(database_);
  return ReadHistory(tables, most);
}

}  // namespace niti
