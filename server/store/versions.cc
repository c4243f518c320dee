#include "server/store/versions.h"

#include <algorithm>
#include <cmath>
#include <cstring>

#include "core/base/digest.h"
#include "core/base/error.h"
#include "core/base/files.h"
#include "core/base/text.h"
#include "core/model/health.h"
#include "proto/metrics.h"

namespace niti {
namespace {

// A store of release 0.1 has no such table until it is next written.
bool HasVersions(Database& database) {
  return database.Integer("SELECT count(*) FROM sqlite_master WHERE name = 'versions'") > 0;
}

// In billionths.
std::optional<int64_t> MeritOfRound(Database& database, int64_t round) {
  v1::RoundRecord record;
  database.Run("SELECT record FROM rounds WHERE round = ?", {round}, [&](const Database::Row& row) {
    if (!record.ParseFromString(std::string(row.Bytes(0)))) record.Clear();
  });
  const Metrics metrics = ScoresOf(record);
  if (metrics.empty()) return std::nullopt;
  const double merit =
      metrics.contains("auc") ? metrics.at("auc") : Merit(metrics).value_or(1 - metrics.at("loss"));
  return std::llround(std::max(merit, -1e9) * 1e9);
}

int64_t BestKept(Database& database) {
  return database.Integer(
      "SELECT round FROM merits WHERE merit NOT NULL ORDER BY merit DESC, round DESC LIMIT 1");
}

std::string KeptRounds(Database& database, int64_t newest) {
  std::vector<std::string> rounds;
  if (HasVersions(database)) {
    database.Run("SELECT round FROM merits WHERE round < ? ORDER BY round", {newest},
                 [&](const Database::Row& row) { rounds.push_back(Concat(row.Integer(0))); });
  }
  rounds.push_back(Concat(newest));
  return ListOf(rounds, 20);
}

}  // namespace

// What changes is in a table of its own, since SQLite rewrites a whole row.
void KeepVersions(Database& database, const JobState& state, const VersionRules& rules) {
  if (state.rounds == 0 || (rules.last == 0 && !HasVersions(database))) return;
  database.Run(
      "CREATE TABLE IF NOT EXISTS versions (round INTEGER PRIMARY KEY, sha256 BLOB, "
      "exponents BLOB, weights BLOB)");
  database.Run(
      "CREATE TABLE IF NOT EXISTS merits (round INTEGER PRIMARY KEY, merit INTEGER, "
      "threshold INTEGER)");
  const std::string_view trained = BytesOf(state.weights->values).substr(state.frozen);
  const std::string_view exponents = BytesOf(state.weights->exponents);
  if (database.Integer("SELECT max(round) FROM merits") < state.rounds) {
    database.Run("INSERT INTO versions VALUES (?, ?, ?, zeroblob(?))",
                 {state.rounds, Sha256({trained, exponents}), exponents, std::ssize(trained)});
    database.FillBlob("versions", "weights", state.rounds, trained);
    database.Run("INSERT INTO merits VALUES (?, NULL, ?)", {state.rounds, state.threshold});
    // Workers score a model, and so set its threshold, in the round after its own.
    database.Run("UPDATE merits SET threshold = ? WHERE round = ?",
                 {state.threshold, state.rounds - 1});
  }
  database.Run("UPDATE merits SET threshold = ? WHERE round = ?", {state.threshold, state.rounds});
  for (const int64_t round : {state.rounds - 1, state.rounds}) {
    if (const std::optional<int64_t> merit = MeritOfRound(database, round))
      database.Run("UPDATE merits SET merit = ? WHERE round = ?", {*merit, round});
  }
  const int64_t fitting = rules.bytes / std::max<int64_t>(std::ssize(trained), 1) - 1;
  const int64_t last = std::min(rules.last, std::max<int64_t>(fitting, 1));
  const int64_t best = last == 0 ? 0 : BestKept(database);
  for (const char* sql : {"DELETE FROM versions WHERE round <= ? AND round != ?",
                          "DELETE FROM merits WHERE round <= ? AND round != ?"})
    database.Run(sql, {state.rounds - last, best});
}

int64_t BestRound(Database& database, const JobState& newest) {
  if (newest.best.record.round() > 0) return newest.best.record.round();
  if (const int64_t best = HasVersions(database) ? BestKept(database) : 0; best > 0) return best;
  return MeritOfRound(database, newest.rounds) ? newest.rounds : 0;
}

JobState WithVersion(Database& database, JobState newest, const VersionChoice& choice) {
  const int64_t round = choice.best ? BestRound(database, newest) : choice.round;
  if (choice.best && round == 0) {
    throw InputError("no model of job ", newest.job_id,
                     " has a score, so none is the best; scores come from --test or "
                     "--validation-split");
  }
  const int64_t wanted = round == 0 ? newest.model_round() : round;
  const bool is_best = wanted > 0 && wanted == newest.best.record.round();
  newest = is_best ? WithBestModel(std::move(newest)) : WithLastModel(std::move(newest));
  if (is_best) newest.rounds = wanted;
  if (wanted == newest.rounds) return newest;
  const auto weights = std::make_shared<Weights>(*newest.weights);
  const auto take = [&](const Database::Row& row) {
    const std::string_view trained = row.Bytes(0);
    const std::string_view exponents = row.Bytes(1);
    if (Sha256({trained, exponents}) != row.Bytes(2) ||
        std::ssize(trained) != std::ssize(weights->values) - newest.frozen ||
        exponents.size() != BytesOf(weights->exponents).size())
      database.ThrowDamaged(Concat("the checksum of round ", round, " does not match"));
    std::ranges::copy(trained, weights->values.begin() + newest.frozen);
    std::memcpy(weights->exponents.data(), exponents.data(), exponents.size());
    newest.weights = weights;
    newest.threshold = row.Integer(3);
    newest.ranges.clear();
  };
  if (HasVersions(database)) {
    database.Run(
        "SELECT weights, exponents, sha256, threshold FROM versions JOIN merits USING (round) "
        "WHERE round = ?",
        {round}, take);
  }
  if (newest.weights != weights) {
    throw InputError("job ", newest.job_id, " has no model of round ", round, ", only of ",
                     KeptRounds(database, newest.rounds), " (see --keep-models)");
  }
  newest.rounds = round;
  return newest;
}

}  // namespace niti
