#include "server/store/postgres/schema.h"

namespace niti::postgres {
namespace {

constexpr int64_t kSchemaVersion = 1;
constexpr int64_t kCreationLock = 0x4E495449;  // "NITI"

// Weights hardly compress, so EXTERNAL spares the server from trying.
constexpr const char* kTables = R"(
  CREATE TABLE niti_lease (
    fence bigint PRIMARY KEY, holder text NOT NULL, expires timestamptz NOT NULL,
    version bigint NOT NULL);
  CREATE TABLE niti_records (kind bytea, key bytea, record bytea NOT NULL, PRIMARY KEY (kind, key));
  CREATE TABLE niti_files (
    name bytea, start bigint, bytes bytea NOT NULL, PRIMARY KEY (name, start));
  CREATE TABLE niti_states (job bigint PRIMARY KEY, format bigint NOT NULL);
  CREATE TABLE niti_parts (
    job bigint, name bytea, start bigint, bytes bytea NOT NULL, PRIMARY KEY (job, name, start));
  CREATE TABLE niti_rounds (
    job bigint, round bigint, record bytea NOT NULL, PRIMARY KEY (job, round));
  CREATE TABLE niti_versions (
    job bigint, round bigint, merit bigint, threshold bigint NOT NULL, sha256 bytea NOT NULL,
    exponents bytea NOT NULL, weights bytea NOT NULL, PRIMARY KEY (job, round));
  ALTER TABLE niti_files ALTER bytes SET STORAGE EXTERNAL;
  ALTER TABLE niti_parts ALTER bytes SET STORAGE EXTERNAL;
  ALTER TABLE niti_versions ALTER weights SET STORAGE EXTERNAL;
)";

}  // namespace

bool HasTables(Connection& connection) {
  if (connection.Integer("SELECT count(*) FROM pg_class WHERE relname = 'niti_lease' AND "
                         "relnamespace::regnamespace::text = quote_ident(current_schema())") == 0)
    return false;
  const int64_t version = connection.Integer("SELECT version FROM niti_lease");
  if (version == 0) connection.ThrowDamaged("the table niti_lease is empty");
  if (version > kSchemaVersion)
    throw InputError(connection.url(), " is from a newer niti; upgrade niti");
  return true;
}

// Two aggregators may start on an empty database at once.
void CreateTablesIfMissing(Connection& connection) {
  if (HasTables(connection)) return;
  connection.Run("SELECT pg_advisory_xact_lock($1)", {kCreationLock});
  if (HasTables(connection)) return;
  connection.Script(kTables);
  connection.Run("INSERT INTO niti_lease VALUES (0, '', '-infinity', $1)", {kSchemaVersion});
}

}  // namespace niti::postgres
