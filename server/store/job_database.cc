#include "server/store/job_database.h"

#include <algorithm>
#include <filesystem>

#include "core/base/digest.h"
#include "core/base/error.h"
#include "core/base/files.h"
#include "core/base/toml_file.h"

namespace niti {
namespace {

constexpr int64_t kApplicationId = 0x4E495449;  // "NITI"
constexpr int64_t kMaskedStore = 4;
constexpr int64_t kNewestStore = kMaskedStore;
constexpr size_t kPieceBytes = 4 << 20;

std::string DatabaseIn(const std::string& folder) {
  return std::filesystem::absolute(folder) / "state.db";
}

// False for a database that is still empty.
bool CheckFormat(Database& database) { return database.HasFormat(kApplicationId, kNewestStore); }

void PutPart(Database& database, std::string_view name, std::string_view bytes) {
  for (size_t at = 0; at < bytes.size(); at += kPieceBytes) {
    database.Run("INSERT INTO parts VALUES (CAST(? AS TEXT), ?, ?)",
                 {name, static_cast<int64_t>(at), bytes.substr(at, kPieceBytes)});
  }
}

template <typename Container>
Container GetPart(Database& database, std::string_view name) {
  Container values;
  constexpr size_t kSize = sizeof(typename Container::value_type);
  database.Run("SELECT bytes FROM parts WHERE name = CAST(? AS TEXT) ORDER BY start", {name},
               [&](const Database::Row& row) {
                 const size_t count = row.Bytes(0).size() / kSize;
                 values.resize(values.size() + count);
                 std::ranges::copy(row.Bytes(0).substr(0, count * kSize),
                                   reinterpret_cast<char*>(values.data() + values.size() - count));
               });
  return values;
}

// From version 2, a store has the description and the frozen weights in parts that are written
// once.
bool IsSplit(const JobState& state) { return FormatVersionOf(state.model) > 1; }

std::string Checksum(std::string_view job, std::string_view totals, std::string_view masks,
                     std::string_view best, std::string_view spare, const JobState& state) {
  return Sha256({job, totals, IsSplit(state) ? state.model : std::string_view(),
                 BytesOf(state.weights->values), BytesOf(state.weights->exponents),
                 BytesOf(state.optimiser->velocity), BytesOf(state.optimiser->carry), masks, best,
                 spare});
}

std::optional<JobState> LoadJob(Database& database) {
  if (!CheckFormat(database)) return std::nullopt;
  JobState state;
  const auto job = GetPart<std::string>(database, "job");
  const auto totals = GetPart<std::string>(database, "totals");
  const auto masks = GetPart<std::string>(database, "masks");
  const auto mask_state = std::make_shared<v1::MaskState>();
  state.masks = mask_state;
  state.model = GetPart<std::string>(database, "model");
  auto values = GetPart<std::vector<int8_t>>(database, "frozen");
  state.frozen = std::ssize(values);
  const auto trained = GetPart<std::vector<int8_t>>(database, "weights");
  values.insert(values.end(), trained.begin(), trained.end());
  state.weights = std::make_shared<Weights>(
      Weights{std::move(values), GetPart<std::vector<int32_t>>(database, "exponents")});
  state.optimiser = std::make_shared<OptimiserState>(
      OptimiserState{GetPart<std::vector<int32_t>>(database, "velocity"),
                     GetPart<std::vector<int16_t>>(database, "carry")});
  const auto best = GetPart<std::string>(database, "best");
  const auto spare = GetPart<std::string>(database, "spare");
  if (GetPart<std::string>(database, "sha256") !=
          Checksum(job, totals, masks, best, spare, state) ||
      !state.best.record.ParseFromString(best) ||
      spare.size() != (best.empty() ? 0 : trained.size()) ||
      !state.totals.ParseFromString(totals) || !mask_state->ParseFromString(masks)) {
    database.ThrowDamaged("its checksum does not match");
  }
  const nlohmann::json json = ParseJson(job, database.path());
  json.at("job_id").get_to(state.job_id);
  json.at("settings").get_to(state.settings);
  if (state.model.empty()) json.at("model").get_to(state.model);
  json.at("rounds").get_to(state.rounds);
  json.at("paused").get_to(state.paused);
  json.at("evaluated").get_to(state.evaluated);
  state.open = {json.value("open", std::vector<std::string>()),
                json.value("independence", kMillion)};
  state.threshold = json.value("threshold", kUsualThreshold);
  state.deliver = json.value("deliver", "");
  state.measures_ranges = json.value("measures_ranges", false);
  state.ranges = json.value("ranges", "");
  if (!best.empty()) {
    const auto weights = std::make_shared<Weights>(*state.weights);
    std::ranges::copy(spare, weights->values.begin() + state.frozen);
    state.best.weights = weights;
    json.at("best_is_kept").get_to(state.best.is_kept);
    json.at("spare_threshold").get_to(state.best.threshold);
    state.best.ranges = json.value("spare_ranges", "");
  }
  // Release 0.2 did not record what a job's first model had spent.
  if (json.contains("spent")) {
    state.spent = Budget{json.at("spent").at(0), json.at("spent").at(1)};
  } else if (state.settings.contains("init") && !state.settings.at("init").empty()) {
    state.spent.reset();
  }
  return state;
}

}  // namespace

JobDatabase::JobDatabase(const std::string& folder, const VersionRules& versions)
    : versions_(folder.empty() ? VersionRules() : versions),
      database_(folder.empty() ? ":memory:" : DatabaseIn(folder), Database::Access::kWrite) {
  if (!CheckFormat(database_)) database_.Run("PRAGMA journal_mode = WAL");
  database_.Run("PRAGMA synchronous = FULL");
  database_.Run("PRAGMA secure_delete = OFF");
  database_.Run("PRAGMA cache_size = -256");
}

JobState JobDatabase::Read(const std::string& folder, const VersionChoice& choice) {
  std::optional<JobState> stored;
  if (std::filesystem::exists(DatabaseIn(folder))) {
    Database database(DatabaseIn(folder), Database::Access::kRead);
    database.Transaction([&] {
      stored = LoadJob(database);
      if (stored && !stored->model.empty()) stored = WithVersion(database, *stored, choice);
    });
  }
  if (!stored || stored->model.empty()) {
    throw InputError(
        folder,
        " holds no model; give the --state folder of an aggregator that has started training");
  }
  return std::move(*stored);
}

bool JobDatabase::HoldsJob() {
  const MutexLock lock(mutex_);
  return CheckFormat(database_);
}

JobState JobDatabase::Version(const VersionChoice& choice) {
  const MutexLock lock(mutex_);
  JobState newest;
  database_.Transaction([&]() NITI_REQUIRES(mutex_) {
    newest = LoadJob(database_).value_or(JobState());
    if (newest.model.empty()) throw InputError("the job has no model yet");
    newest = WithVersion(database_, newest, choice);
  });
  return newest;
}

std::optional<JobState> JobDatabase::Load() {
  const MutexLock lock(mutex_);
  return LoadJob(database_);
}

void JobDatabase::Commit(const JobState& state, std::span<const v1::RoundRecord> records) {
  nlohmann::json fields = {{"job_id", state.job_id},
                           {"settings", state.settings},
                           {"model", IsSplit(state) ? "" : state.model},
                           {"rounds", state.rounds},
                           {"paused", state.paused},
                           {"threshold", state.threshold},
                           {"open", state.open.keys},
                           {"independence", state.open.independence},
                           {"deliver", state.deliver},
                           {"measures_ranges", state.measures_ranges},
                           {"ranges", state.ranges},
                           {"evaluated", state.evaluated}};
  if (state.spent) fields["spent"] = {state.spent->epsilon, state.spent->delta};
  const std::string best = state.best.record.SerializeAsString();
  std::string_view spare;
  if (!best.empty()) {
    fields.update({{"best_is_kept", state.best.is_kept},
                   {"spare_threshold", state.best.threshold},
                   {"spare_ranges", state.best.ranges}});
    spare = BytesOf(state.best.weights->values).substr(state.frozen);
  }
  const std::string job = fields.dump();
  const std::string totals = state.totals.SerializeAsString();
  const std::string masks = state.masks->SerializeAsString();
  const MutexLock lock(mutex_);
  database_.Transaction([&]() NITI_REQUIRES(mutex_) {
    if (!CheckFormat(database_)) {
      database_.Run(Concat("PRAGMA application_id = ", kApplicationId).c_str());
      database_.Run("PRAGMA user_version = 1");
      database_.Run(
          "CREATE TABLE parts (name TEXT, start INTEGER, bytes BLOB, PRIMARY KEY (name, start))");
      database_.Run("CREATE TABLE rounds (round INTEGER PRIMARY KEY, record BLOB)");
    }
    if (IsSplit(state) && database_.Integer("PRAGMA user_version") == 1) {
      database_.Run(Concat("PRAGMA user_version = ", FormatVersionOf(state.model)).c_str());
      PutPart(database_, "model", state.model);
      PutPart(database_, "frozen", BytesOf(state.weights->values).substr(0, state.frozen));
    }
    if (!masks.empty()) database_.Run(Concat("PRAGMA user_version = ", kMaskedStore).c_str());
    database_.Run("DELETE FROM parts WHERE name NOT IN ('model', 'frozen')");
    PutPart(database_, "job", job);
    PutPart(database_, "totals", totals);
    PutPart(database_, "masks", masks);
    PutPart(database_, "weights", BytesOf(state.weights->values).substr(state.frozen));
    PutPart(database_, "exponents", BytesOf(state.weights->exponents));
    PutPart(database_, "velocity", BytesOf(state.optimiser->velocity));
    PutPart(database_, "carry", BytesOf(state.optimiser->carry));
    PutPart(database_, "best", best);
    PutPart(database_, "spare", spare);
    PutPart(database_, "sha256", Checksum(job, totals, masks, best, spare, state));
    for (const v1::RoundRecord& record : records) {
      database_.Run("REPLACE INTO rounds VALUES (?, ?)",
                    {record.round(), record.SerializeAsString()});
    }
    KeepVersions(database_, WithLastModel(state), versions_);
  });
}

int64_t JobDatabase::BestRound(const JobState& state) {
  const MutexLock lock(mutex_);
  return niti::BestRound(database_, state);
}

std::vector<v1::RoundRecord> JobDatabase::History(int64_t most) {
  const MutexLock lock(mutex_);
  if (!CheckFormat(database_)) return {};
  const int64_t last = database_.Integer("SELECT max(round) FROM rounds");
  const int64_t stride = last / most + 1;
  std::vector<v1::RoundRecord> records;
  for (int64_t round = (last - 1) % stride + 1; round <= last && last > 0; round += stride) {
    database_.Run("SELECT record FROM rounds WHERE round = ?", {round},
                  [&](const Database::Row& row) {
                    if (!records.emplace_back().ParseFromString(std::string(row.Bytes(0))))
                      records.pop_back();
                  });
  }
  return records;
}

}  // namespace niti
