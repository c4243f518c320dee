#include "server/store/postgres/postgres_store.h"

#include <filesystem>
#include <utility>

#include "core/base/log.h"
#include "server/store/postgres/fleet_tables.h"
#include "server/store/postgres/tables_of_job.h"
#include "server/store/state_folder.h"
#include "server/store/stored_job.h"

namespace niti {
namespace {

constexpr std::chrono::milliseconds kRetryWait(200);
// The lease speaks first of a database that is away for all.
constexpr std::chrono::seconds kSilence(10);

std::shared_ptr<void> LockBesideDatabase(const std::string& url, const std::string& state) {
  postgres::CheckUrl(url);
  if (state.empty()) throw InputError("--store needs a --state folder too, for the audit log");
  if (std::filesystem::exists(state + "/state.db") ||
      std::filesystem::exists(state + "/queue.db")) {
    throw InputError(state,
                     " holds a fleet of its own; move it with 'niti backup' and 'niti restore "
                     "--store', or choose another --state");
  }
  return LockStateFolder(state);
}

}  // namespace

PostgresStore::PostgresStore(std::string url, std::string state, std::chrono::milliseconds lease,
                             const VersionRules& versions)
    : url_(std::move(url)),
      state_(std::move(state)),
      versions_(versions),
      folder_lock_(LockBesideDatabase(url_, state_)),
      lease_(url_, lease) {}

void PostgresStore::WithConnection(const std::function<void(Connection&)>& body) {
  const std::stop_token lost = lease_.lost();
  bool has_warned = false;
  for (const Stopwatch clock; !lost.stop_requested();) {
    std::unique_ptr<Connection> connection;
    if (const MutexLock lock(mutex_); !idle_.empty()) {
      connection = std::move(idle_.back());
      idle_.pop_back();
    }
    try {
      if (!connection) {
        connection = std::make_unique<Connection>(url_, lease_.name(),
                                                  [lost] { return lost.stop_requested(); });
      }
      body(*connection);
      const MutexLock lock(mutex_);
      idle_.push_back(std::move(connection));
      return;
    } catch (const postgres::Away& error) {
      if (clock.elapsed() > kSilence && !std::exchange(has_warned, true))
        LogWarning("waiting for the database: ", error.what());
      connection.reset();
      SleepFor(kRetryWait, lost);
    }
  }
  throw LeaseLost();
}

// A try that was given up may still be running in the server. The lock puts writes in a row, so it
// cannot land on top of a later one.
void PostgresStore::Writing(Fence fence, const std::function<void(Connection&)>& body) {
  WithConnection([&](Connection& connection) {
    connection.BeginWriting();
    postgres::Lease::CheckFence(connection, fence);
    connection.Script("SELECT pg_advisory_xact_lock('niti_lease'::regclass::oid::bigint)");
    body(connection);
    connection.Script("COMMIT");
  });
}

template <typename Body>
auto PostgresStore::Reading(const Body& body) {
  std::invoke_result_t<Body, Connection&> result{};
  WithConnection([&](Connection& connection) {
    connection.BeginReading();
    result = body(connection);
    connection.Script("COMMIT");
  });
  return result;
}

Fence PostgresStore::AcquireLease() {
  std::optional<Fence> fence;
  WithConnection([&](Connection& connection) { fence = lease_.Take(connection); });
  if (!fence) throw LeaseLost();
  MarkDatabase(state_, url_);
  return *fence;
}

void PostgresStore::CheckFence(Fence fence) {
  Writing(fence, [](Connection&) {});
}

Records PostgresStore::LoadRecords() { return Reading(postgres::ReadRecords); }

std::vector<v1::DeviceRecord> PostgresStore::LoadDevices() {
  return Reading(postgres::ReadDevices);
}

std::optional<std::string> PostgresStore::LoadFile(const std::string& name) {
  return Reading([&](Connection& connection) { return ReadStoredFile(connection, name); });
}

void PostgresStore::Write(Fence fence, const Changes& changes) {
  Writing(fence, [&](Connection& connection) { PutChanges(connection, changes); });
}

bool PostgresStore::HoldsJob(int64_t job) {
  return Reading(
      [&](Connection& connection) { return postgres::TablesOfJob(connection, job).Format() > 0; });
}

std::optional<JobState> PostgresStore::LoadJob(int64_t job) {
  return Reading([&](Connection& connection) {
    postgres::TablesOfJob tables(connection, job);
    return ReadJob(tables);
  });
}

void PostgresStore::Commit(int64_t job, Fence fence, const JobState& state,
                           std::span<const v1::RoundRecord> records) {
  Writing(fence, [&](Connection& connection) {
    postgres::TablesOfJob tables(connection, job);
    CommitJob(tables, state, records, versions_);
  });
}

std::vector<v1::RoundRecord> PostgresStore::History(int64_t job, int64_t most) {
  return Reading([&](Connection& connection) {
    postgres::TablesOfJob tables(connection, job);
    return ReadHistory(tables, most);
  });
}

JobState PostgresStore::LoadVersion(int64_t job, const VersionChoice& choice) {
  return Reading([&](Connection& connection) {
    postgres::TablesOfJob tables(connection, job);
    return ReadVersion(tables, choice);
  });
}

int64_t PostgresStore::BestRound(int64_t job, const JobState& state) {
  return Reading([&](Connection& connection) {
    postgres::TablesOfJob tables(connection, job);
    return niti::BestRound(tables, state);
  });
}

void PostgresStore::DropJob(int64_t job, Fence fence) {
  Writing(fence,
          [&](Connection& connection) { postgres::TablesOfJob(connection, job).EraseAll(); });
  RemoveFolderOfJob(FolderOfJob(state_, job));
}

int64_t PostgresStore::BytesOfJob(int64_t job) {
  return BytesIn(FolderOfJob(state_, job)) +
         Reading([&](Connection& connection) { return BytesOfJobs(connection, job, job); });
}

int64_t PostgresStore::BytesInAll() {
  return BytesOfStateFolder(state_) + Reading([](Connection& connection) {
           return BytesOfJobs(connection, 0, INT64_MAX) +
                  connection.Integer("SELECT sum(length(bytes)) FROM niti_files");
         });
}

}  // namespace niti
