#ifndef NITI_SERVER_FRONT_ADMISSION_H_
#define NITI_SERVER_FRONT_ADMISSION_H_

#include <initializer_list>

#include "server/front/peer.h"
#include "server/rounds/job_logic.h"

// Who may make which call. Each of these throws CallError.
namespace niti {

// `operation` ends the sentence "it takes the role ... to".
void RequireRole(const Peer& peer, std::initializer_list<Role> roles, const char* operation);

void RequireOperator(const Peer& peer, const char* operation);
// A worker speaks only for itself. An empty id is nobody's.
void RequireOwnId(const Peer& peer, const std::string& id);

inline bool IsOperator(const Peer& peer) {
  return !peer || peer->role == Role::kOperator || peer->role == Role::kAggregator;
}

// Returns the settings that it changes.
Settings CheckControl(const Peer& peer, const v1::ControlRequest& request, int64_t max_workers);

void CheckGetJob(const v1::GetJobRequest& request, const JobConfig& config);
void CheckJoin(const Peer& peer, const v1::JoinRequest& request, const JobConfig& config);

}  // namespace niti

#endif  // NITI_SERVER_FRONT_ADMISSION_H_
