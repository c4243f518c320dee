#include "server/store/postgres/fleet_tables.h"

namespace niti::postgres {
namespace {

constexpr size_t kBytesInRow = 4 << 20;

template <typename Message>
std::vector<Message> MessagesOf(Connection& connection, std::string_view kind) {
  std::vector<Message> messages;
  connection.Run("SELECT record FROM niti_records WHERE kind = $1 ORDER BY key", {kind},
                 [&](const Connection::Row& row) {
                   if (!messages.emplace_back().ParseFromString(std::string(row.Bytes(0))))
                     connection.ThrowDamaged("a record cannot be read");
                 });
  return messages;
}

void PutRecord(Connection& connection, std::string_view kind, std::string_view key,
               const google::protobuf::Message& record) {
  connection.Run(
      "INSERT INTO niti_records VALUES ($1, $2, $3) "
      "ON CONFLICT (kind, key) DO UPDATE SET record = excluded.record",
      {kind, key, record.SerializeAsString()});
}

void EraseRecord(Connection& connection, std::string_view kind, std::string_view key) {
  connection.Run("DELETE FROM niti_records WHERE kind = $1 AND key = $2", {kind, key});
}

void EraseFile(Connection& connection, std::string_view name) {
  connection.Run("DELETE FROM niti_files WHERE name = $1", {name});
}

}  // namespace

Records ReadRecords(Connection& connection) {
  Changes all;
  all.jobs = MessagesOf<v1::QueueEntry>(connection, "job");
  all.deployments = MessagesOf<v1::DeploymentRecord>(connection, "deployment");
  for (const auto& fleet : MessagesOf<v1::FleetRecord>(connection, "fleet")) all.fleet = fleet;
  Records records;
  all.ApplyTo(records);
  if (records.jobs.size() != all.jobs.size() || records.jobs.contains(0))
    connection.ThrowDamaged("a job has lost its number");
  return records;
}

std::vector<v1::DeviceRecord> ReadDevices(Connection& connection) {
  return MessagesOf<v1::DeviceRecord>(connection, "device");
}

std::optional<std::string> ReadStoredFile(Connection& connection, const std::string& name) {
  std::optional<std::string> bytes;
  connection.Run(
      "SELECT bytes FROM niti_files WHERE name = $1 ORDER BY start", {name},
      [&](const Connection::Row& row) { (bytes ? *bytes : bytes.emplace()) += row.Bytes(0); });
  return bytes;
}

void PutChanges(Connection& connection, const Changes& changes) {
  if (changes.fleet) PutRecord(connection, "fleet", "", *changes.fleet);
  for (const v1::QueueEntry& entry : changes.jobs)
    PutRecord(connection, "job", Concat(entry.summary().number()), entry);
  for (const int64_t number : changes.erased_jobs) EraseRecord(connection, "job", Concat(number));
  for (const v1::DeploymentRecord& record : changes.deployments)
    PutRecord(connection, "deployment", Concat(record.deployment().number()), record);
  for (const int64_t number : changes.erased_deployments)
    EraseRecord(connection, "deployment", Concat(number));
  for (const v1::DeviceRecord& device : changes.devices)
    PutRecord(connection, "device", device.id(), device);
  for (const std::string& id : changes.erased_devices) EraseRecord(connection, "device", id);
  for (const auto& [name, bytes] : changes.files) {
    EraseFile(connection, name);
    for (size_t at = 0; at == 0 || at < bytes.size(); at += kBytesInRow) {
      connection.Run(
          "INSERT INTO niti_files VALUES ($1, $2, $3)",
          {name, static_cast<int64_t>(at), std::string_view(bytes).substr(at, kBytesInRow)});
    }
  }
  for (const std::string& name : changes.erased_files) EraseFile(connection, name);
}

}  // namespace niti::postgres
