#ifndef NITI_NET_IDENTITY_H_
#define NITI_NET_IDENTITY_H_

#include <array>
#include <cstdint>
#include <string>

namespace niti {

// What a certificate allows, from its organisational unit. Any other unit, or none, is a worker.
enum class Role : uint8_t { kWorker, kRelay, kOperator, kAggregator };

inline const char* ToString(Role role) {
  constexpr std::array kNames = {"worker", "relay", "operator", "aggregator"};
  return kNames[static_cast<int>(role)];
}

struct Identity {
  std::string name;  // the common name
  Role role = Role::kWorker;

  bool operator==(const Identity&) const = default;
};

}  // namespace niti

#endif  // NITI_NET_IDENTITY_H_
