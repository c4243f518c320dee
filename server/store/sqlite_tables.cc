#include "server/store/sqlite_tables.h"

#include "core/base/error.h"
#include "server/store/stored_job.h"

namespace niti {
namespace {

constexpr int64_t kApplicationId = 0x4E495449;  // "NITI"

}  // namespace

int64_t SqliteTables::Format() {
  if (!database_.HasFormat(kApplicationId, kNewestJobFormat)) return 0;
  return database_.Integer("PRAGMA user_version");
}

void SqliteTables::SetFormat(int64_t version) {
  if (Format() == 0) {
    database_.Run(Concat("PRAGMA application_id = ", kApplicationId).c_str());
    database_.Run(
        "CREATE TABLE parts (name TEXT, start INTEGER, bytes BLOB, PRIMARY KEY (name, start))");
    database_.Run("CREATE TABLE rounds (round INTEGER PRIMARY KEY, record BLOB)");
  }
  database_.Run(Concat("PRAGMA user_version = ", version).c_str());
}

void SqliteTables::ReadPieces(std::string_view part,
                              const std::function<void(std::string_view)>& visit) {
  database_.Run("SELECT bytes FROM parts WHERE name = CAST(? AS TEXT) ORDER BY start", {part},
                [&](const Database::Row& row) { visit(row.Bytes(0)); });
}

void SqliteTables::AddPiece(std::string_view part, int64_t start, std::string_view bytes) {
  database_.Run("INSERT INTO parts VALUES (CAST(? AS TEXT), ?, ?)", {part, start, bytes});
}

void SqliteTables::EraseChangingParts() {
  database_.Run("DELETE FROM parts WHERE name NOT IN ('model', 'frozen')");
}

int64_t SqliteTables::LastRound() { return database_.Integer("SELECT max(round) FROM rounds"); }

void SqliteTables::ReadRounds(const Rounds& rounds,
                              const std::function<void(int64_t, std::string_view)>& visit) {
  for (int64_t round = rounds.first; round <= rounds.last; round += rounds.stride) {
    database_.Run("SELECT record FROM rounds WHERE round = ?", {round},
                  [&](const Database::Row& row) { visit(round, row.Bytes(0)); });
  }
}

void SqliteTables::PutRound(int64_t round, std::string_view record) {
  database_.Run("REPLACE INTO rounds VALUES (?, ?)", {round, record});
}

// The two tables of versions come with the first one. A store of release 0.1 has neither.
std::map<int64_t, JobTables::Rating> SqliteTables::Ratings() {
  std::map<int64_t, Rating> ratings;
  if (database_.Integer("SELECT count(*) FROM sqlite_master WHERE name = 'versions'") == 0)
    return ratings;
  database_.Run("SELECT round, threshold, merit NOT NULL, merit FROM merits", {},
                [&](const Database::Row& row) {
                  Rating& rating = ratings[row.Integer(0)];
                  rating.threshold = row.Integer(1);
                  if (row.Integer(2) != 0) rating.merit = row.Integer(3);
                });
  return ratings;
}

void SqliteTables::ReadVersion(int64_t round, const std::function<void(const Version&)>& visit) {
  database_.Run(
      "SELECT weights, exponents, sha256 FROM versions WHERE round = ?", {round},
      [&](const Database::Row& row) { visit({row.Bytes(0), row.Bytes(1), row.Bytes(2)}); });
}

// What changes is in a table of its own, since SQLite rewrites a whole row.
void SqliteTables::AddVersion(int64_t round, const Version& version) {
  database_.Run(
      "CREATE TABLE IF NOT EXISTS versions (round INTEGER PRIMARY KEY, sha256 BLOB, "
      "exponents BLOB, weights BLOB)");
  database_.Run(
      "CREATE TABLE IF NOT EXISTS merits (round INTEGER PRIMARY KEY, merit INTEGER, "
      "threshold INTEGER)");
  database_.Run("INSERT INTO versions VALUES (?, ?, ?, zeroblob(?))",
                {round, version.sha256, version.exponents, std::ssize(version.weights)});
  database_.FillBlob("versions", "weights", round, version.weights);
  database_.Run("INSERT INTO merits VALUES (?, NULL, 0)", {round});
}

void SqliteTables::Rate(int64_t round, const Rating& rating) {
  database_.Run("UPDATE merits SET threshold = ? WHERE round = ?", {rating.threshold, round});
  if (rating.merit)
    database_.Run("UPDATE merits SET merit = ? WHERE round = ?", {*rating.merit, round});
}

void SqliteTables::EraseVersion(int64_t round) {
  database_.Run("DELETE FROM versions WHERE round = ?", {round});
  database_.Run("DELETE FROM merits WHERE round = ?", {round});
}

}  // namespace niti
