#ifndef NITI_SERVER_STORE_POSTGRES_LEASE_H_
#define NITI_SERVER_STORE_POSTGRES_LEASE_H_

#include <chrono>
#include <optional>
#include <stop_token>
#include <string>
#include <thread>

#include "core/base/time.h"
#include "server/store/postgres/connection.h"
#include "server/store/store.h"

namespace niti::postgres {

// The right to be the active aggregator of a database. It is one row, which runs out by the
// database's clock unless a thread here renews it. Safety rests on the fence alone, not on clocks.
// Once lost, it stays lost. One thread takes it, and any may ask for `name` and `lost`.
class Lease {
 public:
  Lease(std::string url, std::chrono::milliseconds length);
  Lease(const Lease&) = delete;
  Lease& operator=(const Lease&) = delete;
  // Lets a standby take over at once.
  ~Lease();

  // What each connection of this holder must be called.
  const std::string& name() const { return name_; }

  // Nothing while another holds it. Each taking has a higher fence.
  std::optional<Fence> Take(Connection& connection);

  // Takes it as soon as the database is there and nobody holds it, and says what it waits for.
  // False on `stop`. Unless `has_connected`, throws InputError if the database refuses this role.
  bool Await(bool has_connected, const std::stop_token& stop);

  // Whether Await has found it in other hands.
  bool has_stood_by() const { return has_stood_by_; }

  // Another has taken it, or it could not be renewed in time.
  std::stop_token lost() const { return lost_.get_token(); }

  // Within a transaction, which no taking can then overtake. Throws LeaseLost.
  static void CheckFence(Connection& connection, Fence fence);

 private:
  void Renew(Stopwatch since_renewal, const std::stop_token& stop);

  const std::string url_;
  const std::chrono::milliseconds length_;
  const std::string name_;
  bool has_stood_by_ = false;
  std::stop_source lost_;
  std::jthread renewing_;
};

}  // namespace niti::postgres

#endif  // NITI_SERVER_STORE_POSTGRES_LEASE_H_
