#include "server/store/postgres/lease.h"

#include <utility>

#include "core/base/digest.h"
#include "core/base/log.h"
#include "core/base/text.h"
#include "net/address.h"
#include "server/store/postgres/schema.h"

namespace niti::postgres {
namespace {

constexpr std::chrono::milliseconds kPeriod(400);  // between renewals, or tries to take it
constexpr std::chrono::seconds kReleasePatience(2);

}  // namespace

// The server cuts a long name short, so the part that tells holders apart comes first.
Lease::Lease(std::string url, std::chrono::milliseconds length)
    : url_(std::move(url)),
      length_(length),
      name_(Concat("niti ", Hex(RandomBytes(6)), " on ", HostName())) {}

Lease::~Lease() {
  if (!renewing_.joinable()) return;
  renewing_.request_stop();
  renewing_.join();
  if (lost_.stop_requested()) return;
  const Stopwatch clock;
  try {
    Connection(url_, name_, [&] { return clock.elapsed() > kReleasePatience; })
        .Script(
            "UPDATE niti_lease SET expires = '-infinity' "
            "WHERE holder = current_setting('application_name')");
  } catch (const RunError& error) {
    LogWarning("the lease is left to run out: ", error.what());
  }
}

// A holder that froze within a transaction would keep its lock for ever, so its connections are
// ended, as is one that freezes in here. The fence is the row's key: changing it waits for writers,
// and a renewal does not.
std::optional<Fence> Lease::Take(Connection& connection) {
  if (lost_.stop_requested()) throw LeaseLost();
  const Stopwatch since_renewal;
  connection.BeginWriting();
  connection.Script(
      "SET LOCAL lock_timeout = '1s'; SET LOCAL idle_in_transaction_session_timeout = '2s'");
  CreateTablesIfMissing(connection);
  connection.Script(
      "SELECT pg_terminate_backend(pid) FROM pg_stat_activity, niti_lease "
      "WHERE application_name = holder AND expires < clock_timestamp() AND holder != '' "
      "AND holder != current_setting('application_name') AND usename = current_user");
  const Fence fence = connection.Integer(
      "UPDATE niti_lease SET fence = fence + 1, holder = current_setting('application_name'), "
      "expires = clock_timestamp() + $1 * interval '1 ms' "
      "WHERE expires < clock_timestamp() OR holder = current_setting('application_name') "
      "RETURNING fence",
      {length_.count()});
  connection.Script("COMMIT");
  if (fence == 0) return std::nullopt;
  if (!renewing_.joinable()) {
    renewing_ = std::jthread(
        [this, since_renewal](const std::stop_token& stop) { Renew(since_renewal, stop); });
  }
  return fence;
}

bool Lease::Await(bool has_connected, const std::stop_token& stop) {
  std::optional<Connection> connection;
  std::string said;
  for (std::chrono::milliseconds wait{}; SleepFor(wait, stop); wait = kPeriod) {
    try {
      if (!connection) connection.emplace(url_, name_, [&] { return stop.stop_requested(); });
      if (Take(*connection)) return true;
      has_stood_by_ = true;
      std::string holder;
      connection->Run("SELECT holder FROM niti_lease", {},
                      [&](const Connection::Row& row) { holder = Printable(row.Bytes(0), 100); });
      if (std::exchange(said, holder) != holder)
        LogInfo("standing by, since '", holder, "' has the lease of ", url_);
    } catch (const Away& error) {
      if (!has_connected && !has_stood_by_ && dynamic_cast<const Refused*>(&error) != nullptr)
        throw InputError(error.what());
      connection.reset();
      if (std::exchange(said, error.what()) != error.what() && !stop.stop_requested())
        LogWarning("waiting for the database: ", error.what());
    }
  }
  return false;
}

void Lease::CheckFence(Connection& connection, Fence fence) {
  if (fence == 0 ||
      connection.Integer("SELECT fence FROM niti_lease WHERE fence = $1 FOR KEY SHARE", {fence}) !=
          fence)
    throw LeaseLost();
}

// A renewal does not wait for the disk, which large commits keep busy. If a crash of the database
// loses it, a standby merely takes over sooner.
void Lease::Renew(Stopwatch since_renewal, const std::stop_token& stop) {
  std::optional<Connection> connection;
  Stopwatch attempt;
  const auto has_run_out = [&] { return since_renewal.elapsed() > length_; };
  const auto gives_up = [&] {
    return stop.stop_requested() || has_run_out() || attempt.elapsed() > length_ / 2;
  };
  bool is_away = false;
  while (SleepFor(kPeriod, stop) && !has_run_out()) {
    try {
      attempt = {};
      if (!connection) {
        connection.emplace(url_, name_, gives_up);
        connection->Script("SET synchronous_commit = off");
      }
      if (connection->Integer(
              "UPDATE niti_lease SET expires = clock_timestamp() + $1 * interval '1 ms' "
              "WHERE holder = current_setting('application_name') RETURNING fence",
              {length_.count()}) == 0)
        break;
      since_renewal = attempt;
      if (std::exchange(is_away, false)) LogInfo("the database is back");
    } catch (const RunError& error) {
      connection.reset();
      if (!std::exchange(is_away, true) && !stop.stop_requested())
        LogWarning("waiting for the database: ", error.what());
    }
  }
  if (!stop.stop_requested()) lost_.request_stop();
}

}  // namespace niti::postgres
