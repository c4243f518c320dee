#ifndef NITI_SERVER_STORE_POSTGRES_FLEET_TABLES_H_
#define NITI_SERVER_STORE_POSTGRES_FLEET_TABLES_H_

#include <optional>
#include <string>
#include <vector>

#include "server/store/postgres/connection.h"
#include "server/store/records.h"

// The rows of all but the jobs' training, within a transaction. The calls are those of a Store.
namespace niti::postgres {

Records ReadRecords(Connection& connection);
std::vector<v1::DeviceRecord> ReadDevices(Connection& connection);
std::optional<std::string> ReadStoredFile(Connection& connection, const std::string& name);
void PutChanges(Connection& connection, const Changes& changes);

}  // namespace niti::postgres

#endif  // NITI_SERVER_STORE_POSTGRES_FLEET_TABLES_H_
