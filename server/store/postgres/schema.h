#ifndef NITI_SERVER_STORE_POSTGRES_SCHEMA_H_
#define NITI_SERVER_STORE_POSTGRES_SCHEMA_H_

#include "server/store/postgres/connection.h"

// The tables in PostgreSQL: see docs/formats.md. Both throw InputError if those are from a newer
// niti.
namespace niti::postgres {

bool HasTables(Connection& connection);

// Within a transaction, which must be at the level READ COMMITTED.
void CreateTablesIfMissing(Connection& connection);

}  // namespace niti::postgres

#endif  // NITI_SERVER_STORE_POSTGRES_SCHEMA_H_
