#include "server/store/postgres/tables_of_job.h"

#include "server/store/stored_job.h"

namespace niti::postgres {

void TablesOfJob::EraseAll() {
  for (const char* table : {"niti_states", "niti_parts", "niti_rounds", "niti_versions"})
    connection_.Run(Concat("DELETE FROM ", table, " WHERE job = $1").c_str(), {job_});
}

int64_t TablesOfJob::Format() {
  const int64_t format =
      connection_.Integer("SELECT format FROM niti_states WHERE job = $1", {job_});
  if (format > kNewestJobFormat)
    throw InputError("job ", job_, " in ", place(), " is from a newer niti; upgrade niti");
  return format;
}

void TablesOfJob::SetFormat(int64_t version) {
  connection_.Run(
      "INSERT INTO niti_states VALUES ($1, $2) ON CONFLICT (job) DO UPDATE SET format = $2",
      {job_, version});
}

void TablesOfJob::ReadPieces(std::string_view part,
                             const std::function<void(std::string_view)>& visit) {
  connection_.Run("SELECT bytes FROM niti_parts WHERE job = $1 AND name = $2 ORDER BY start",
                  {job_, part}, [&](const Connection::Row& row) { visit(row.Bytes(0)); });
}

void TablesOfJob::AddPiece(std::string_view part, int64_t start, std::string_view bytes) {
  connection_.Run("INSERT INTO niti_parts VALUES ($1, $2, $3, $4)", {job_, part, start, bytes});
}

void TablesOfJob::EraseChangingParts() {
  connection_.Run("DELETE FROM niti_parts WHERE job = $1 AND name NOT IN ('model', 'frozen')",
                  {job_});
}

int64_t TablesOfJob::LastRound() {
  return connection_.Integer("SELECT max(round) FROM niti_rounds WHERE job = $1", {job_});
}

void TablesOfJob::ReadRounds(const Rounds& rounds,
                             const std::function<void(int64_t, std::string_view)>& visit) {
  connection_.Run(
      "SELECT round, record FROM niti_rounds WHERE job = $1 AND round BETWEEN $2 AND $3 AND "
      "(round - $2) % $4 = 0 ORDER BY round",
      {job_, rounds.first, rounds.last, rounds.stride},
      [&](const Connection::Row& row) { visit(row.Integer(0), row.Bytes(1)); });
}

void TablesOfJob::PutRound(int64_t round, std::string_view record) {
  connection_.Run(
      "INSERT INTO niti_rounds VALUES ($1, $2, $3) "
      "ON CONFLICT (job, round) DO UPDATE SET record = $3",
      {job_, round, record});
}

std::map<int64_t, JobTables::Rating> TablesOfJob::Ratings() {
  std::map<int64_t, Rating> ratings;
  connection_.Run("SELECT round, merit, threshold FROM niti_versions WHERE job = $1", {job_},
                  [&](const Connection::Row& row) {
                    ratings[row.Integer(0)] = {
                        row.IsNull(1) ? std::nullopt : std::optional(row.Integer(1)),
                        row.Integer(2)};
                  });
  return ratings;
}

void TablesOfJob::ReadVersion(int64_t round, const std::function<void(const Version&)>& visit) {
  connection_.Run(
      "SELECT weights, exponents, sha256 FROM niti_versions WHERE job = $1 AND round = $2",
      {job_, round},
      [&](const Connection::Row& row) { visit({row.Bytes(0), row.Bytes(1), row.Bytes(2)}); });
}

void TablesOfJob::AddVersion(int64_t round, const Version& version) {
  connection_.Run("INSERT INTO niti_versions VALUES ($1, $2, NULL, 0, $3, $4, $5)",
                  {job_, round, version.sha256, version.exponents, version.weights});
}

void TablesOfJob::Rate(int64_t round, const Rating& rating) {
  connection_.Run(
      "UPDATE niti_versions SET threshold = $3, merit = CASE WHEN $4 = 1 THEN $5 END "
      "WHERE job = $1 AND round = $2",
      {job_, round, rating.threshold, int64_t{rating.merit ? 1 : 0}, rating.merit.value_or(0)});
}

void TablesOfJob::EraseVersion(int64_t round) {
  connection_.Run("DELETE FROM niti_versions WHERE job = $1 AND round = $2", {job_, round});
}

int64_t BytesOfJobs(Connection& connection, int64_t first, int64_t last) {
  return connection.Integer(
      "SELECT sum(size) FROM (SELECT job, length(bytes) AS size FROM niti_parts "
      "UNION ALL SELECT job, length(record) FROM niti_rounds "
      "UNION ALL SELECT job, length(weights) FROM niti_versions) AS sizes "
      "WHERE job BETWEEN $1 AND $2",
      {first, last});
}

}  // namespace niti::postgres
