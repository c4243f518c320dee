#include "server/store/backup.h"

#include <unistd.h>

#include <algorithm>
#include <ctime>
#include <filesystem>
#include <map>
#include <memory>
#include <optional>
#include <utility>
#include <vector>

#include "core/base/file_lock.h"
#include "core/base/files.h"
#include "core/base/log.h"
#include "core/base/time.h"
#include "core/base/toml_file.h"
#include "net/authority.h"
#include "server/store/archive.h"
#include "server/store/job_index.h"
#include "server/store/sqlite_store.h"

namespace niti {
namespace {

namespace fs = std::filesystem;
using Members = std::map<std::string, fs::path>;

constexpr int kBackupVersion = 1;
constexpr const char* kManifest = "niti-backup.json";

class Snapshot {
 public:
  explicit Snapshot(fs::path scratch) : scratch_(std::move(scratch)) {}

  const Members& members() const { return members_; }

  // It returns the copy.
  fs::path AddDatabase(const fs::path& path, const std::string& name) {
    Database(fs::absolute(path), Database::Access::kRead).CopyTo(PlaceFor(name));
    return members_[name] = scratch_ / name;
  }

  // Such files are replaced whole, or only added to.
  void AddFileIfThere(const fs::path& path, const std::string& name) {
    std::error_code error;
    if (fs::copy_file(path, PlaceFor(name), fs::copy_options::overwrite_existing, error)) {
      members_[name] = scratch_ / name;
    } else if (error != std::errc::no_such_file_or_directory) {
      throw RunError("cannot copy ", path.string(), ": ", error.message());
    }
  }

 private:
  fs::path PlaceFor(const std::string& name) const {
    fs::create_directories((scratch_ / name).parent_path());
    fs::remove(scratch_ / name);
    return scratch_ / name;
  }

  fs::path scratch_;
  Members members_;
};

void AddJob(const fs::path& folder, const std::string& prefix, Snapshot& snapshot) {
  const fs::path copy = snapshot.AddDatabase(folder / "state.db", prefix + "state.db");
  try {
    JobDatabase(copy.parent_path(), {}).Load();
  } catch (const DamagedStore&) {
    throw DamagedStore((folder / "state.db").string(), " is damaged");
  }
  for (const char* name : {"model.safetensors", "model.toml", "init.safetensors"})
    snapshot.AddFileIfThere(folder / name, prefix + name);
}

// The queue is copied first. A job that is newer than its entry is what a crash could have left,
// and an aggregator goes on from that. Nothing if a job has gone meanwhile, for the disk budget.
std::optional<Records> AddState(const fs::path& state, Snapshot& snapshot) {
  const std::string queue = QueueDatabase::PathIn(state);
  Records records;
  if (fs::exists(queue)) {
    Database database(queue, Database::Access::kRead);
    database.Transaction([&] { database.CheckWhole(); });
    records = QueueDatabase::Read(snapshot.AddDatabase(queue, "state/queue.db"));
  }
  if (records.jobs.empty() && fs::exists(state / "state.db")) {
    records.jobs[1].set_own(true);
    records.jobs[1].mutable_summary()->set_state("running");
  }
  for (const auto& [number, entry] : records.jobs) {
    const fs::path folder = FolderOfJob(state, entry);
    const bool is_needed = HasBegun(entry) || !HasEnded(entry);
    if (!is_needed || entry.summary().dropped()) continue;
    if (IsQueued(entry) && !fs::exists(folder / "state.db")) {
      // A queue of version 1 has a waiting job's files in its folder only.
      for (const std::string& name : {TomlFileOf(number), InitFileOf(number)})
        snapshot.AddFileIfThere(state / name, "state/" + name);
      continue;
    }
    try {
      AddJob(folder, entry.own() ? "state/" : Concat("state/jobs/", number, "/"), snapshot);
    } catch (const std::runtime_error& error) {
      if (!fs::exists(queue)) throw;
      const Records now = QueueDatabase::Read(queue);
      if (!now.jobs.contains(number) || now.jobs.at(number).summary().dropped())
        return std::nullopt;
      const bool is_lost =
          dynamic_cast<const DamagedStore*>(&error) != nullptr || !fs::exists(folder / "state.db");
      if (!HasEnded(entry) || !is_lost) throw;
      LogWarning("the backup lacks the models of job ", number, ": ", error.what());
    }
  }
  for (const char* name : kAuditLogs) snapshot.AddFileIfThere(state / name, Concat("state/", name));
  return records;
}

// Its folder may hold anything else, even the state, so only niti's own files are taken.
void AddAuthority(const fs::path& folder, Snapshot& snapshot) {
  const std::shared_ptr<void> lock =
      access(folder.c_str(), W_OK) == 0 ? Authority(folder).Lock() : nullptr;
  const auto add = [&](const fs::path& name) {
    snapshot.AddFileIfThere(folder / name, "authority/" + name.string());
  };
  for (const char* name : {"ca.pem", "ca-key.pem", "crl.pem", ".tokens", "audit.log", "audit.log.1",
                           "refused.log", "refused.log.1"})
    add(name);
  if (!fs::exists(folder / ".issued")) return;
  for (const fs::directory_entry& record : fs::directory_iterator(folder / ".issued")) {
    add(".issued" / record.path().filename());
    if (record.path().extension() != ".pem" || !fs::is_directory(folder / record.path().stem()))
      continue;
    for (const char* name : {"ca.pem", "cert.pem", "key.pem", "crl.pem"})
      add(record.path().stem() / name);
  }
}

// A new file system has a lost+found, and an aggregator that did not start leaves its lock.
bool IsUnused(const fs::path& folder) {
  std::error_code missing;
  for (fs::directory_iterator entry(folder, missing), end; !missing && entry != end; ++entry) {
    const std::string name = entry->path().filename();
    if (name != "lock" && name != "lost+found" && name != ".restoring") return false;
  }
  return true;
}

// `last` goes last, so that what an interruption leaves is refused.
void MoveContents(const fs::path& from, const fs::path& to, const std::string& last) {
  fs::create_directories(to);
  std::vector<fs::path> names;
  for (const fs::directory_entry& entry : fs::directory_iterator(from))
    names.push_back(entry.path().filename());
  std::ranges::stable_partition(names, [&](const fs::path& name) { return name != last; });
  for (const fs::path& name : names) {
    std::error_code other_disk;
    fs::rename(from / name, to / name, other_disk);
    if (other_disk) fs::copy(from / name, to / name, fs::copy_options::recursive);
  }
}

}  // namespace

fs::path ScratchNameFor(const std::string& out, const char* purpose) {
  return Concat(fs::absolute(out).string(), ".", getpid(), ".", purpose);
}

std::shared_ptr<void> Scratch(const fs::path& folder) {
  std::error_code error;
  fs::remove_all(folder, error);
  fs::create_directories(folder, error);
  if (!error) fs::permissions(folder, fs::perms::owner_all, error);
  if (error)
    throw InputError("cannot write in ", folder.parent_path().string(), ": ", error.message());
  return {nullptr, [folder](void*) {
            std::error_code ignored;
            fs::remove_all(folder, ignored);
          }};
}

BackupContents Backup(const std::string& state, std::string authority, const std::string& out) {
  CheckHasNoDatabase(state, "give --store too");
  if (!fs::exists(QueueDatabase::PathIn(state)) && !fs::exists(state + "/state.db"))
    throw InputError(state, " is no aggregator's state folder; check --state");
  CheckWritable(out);
  if (fs::exists(out) && !fs::is_regular_file(out)) throw InputError("--out must be a plain file");
  const fs::path scratch = ScratchNameFor(out, "parts");
  const std::shared_ptr<void> cleaning = Scratch(scratch);
  Snapshot snapshot(scratch);
  std::optional<Records> records;
  while (!records) records = AddState(state, snapshot = Snapshot(scratch));
  if (authority.empty()) authority = records->fleet.authority();
  if (!authority.empty() && !fs::exists(authority + "/ca-key.pem"))
    throw InputError(authority, " holds no authority; give --authority FOLDER");
  if (!authority.empty()) AddAuthority(authority, snapshot);
  const BackupContents contents{std::ssize(records->jobs), std::ssize(records->deployments),
                                authority};
  const nlohmann::json manifest = {{"format_version", kBackupVersion},
                                   {"made_at", std::time(nullptr)},
                                   {"jobs", contents.jobs},
                                   {"deployments", contents.deployments}};
  WriteArchive(scratch / "whole.zip", snapshot.members(), {{kManifest, manifest.dump()}});
  fs::rename(scratch / "whole.zip", out);
  return contents;
}

BackupContents Restore(const std::string& backup, const std::string& state, std::string authority) {
  const nlohmann::json manifest = ParseJson(ReadFromArchive(backup, kManifest), backup);
  if (!manifest.is_object() || manifest.value("format_version", nlohmann::json()) != kBackupVersion)
    throw InputError(backup, " is from a newer niti; upgrade niti");
  if (fs::exists(state) && (!fs::is_directory(state) || !IsUnused(state)))
    throw InputError(state, " is not empty, and was left as it is; restore into a new --state");
  const fs::path scratch = fs::path(state) / ".restoring";
  const std::shared_ptr<void> cleaning = Scratch(scratch);
  if (authority.empty()) authority = fs::path(state) / "certs";
  {
    const std::shared_ptr<void> lock = LockFile(state + "/lock", IfLocked::kGiveUp);
    if (!lock) throw RunError("an aggregator is using ", state, "; stop it first");
    ExtractArchive(backup, scratch, [](const std::string& name) {
      return name.ends_with("key.pem") || name.ends_with(".tokens") || name.ends_with(".barred");
    });
    if (!fs::exists(scratch / "state")) throw InputError(backup, " is damaged: it has no state");
    if (!fs::exists(scratch / "authority")) {
      authority.clear();
    } else if (IsUnused(authority)) {
      WriteFile(scratch / "authority" / kRestoredMark, "");
      MoveContents(scratch / "authority", authority, "ca-key.pem");
    } else if (fs::exists(authority + "/ca-key.pem") &&
               ReadFile(authority + "/ca.pem") == ReadFile(scratch / "authority/ca.pem")) {
      LogInfo(authority, " holds this authority already, and may be newer, so it stays as it is");
    } else {
      throw InputError(authority, " is not empty, and was left as it is; give a new --authority");
    }
    MoveContents(scratch / "state", state, "queue.db");
  }
  SqliteStore store(state, false, {});
  const Fence fence = store.AcquireLease();
  const Records records = store.LoadRecords();
  Changes changes;
  changes.fleet.emplace(records.fleet)
      .set_authority(authority.empty() ? "" : fs::absolute(authority).string());
  // Devices may hold any deployment that was made until now.
  changes.fleet->set_reported_sequence(
      std::max(records.fleet.reported_sequence(), NowInMilliseconds()));
  store.Write(fence, changes);
  return {std::ssize(records.jobs), std::ssize(records.deployments), authority};
}

}  // namespace niti
