#ifndef NITI_CLIENT_ENGINE_TURN_H_
#define NITI_CLIENT_ENGINE_TURN_H_

#include <memory>
#include <stop_token>

#include "client/learner.h"
#include "client/trainer_pool.h"
#include "core/federation/partition.h"

namespace niti {

// A turn on this machine. The job and the data must outlive it.
std::unique_ptr<Turn> TurnOn(std::shared_ptr<Engine> engine, const LocalJob& local,
                             const HeldOut& data, std::stop_token stop);

}  // namespace niti

#endif  // NITI_CLIENT_ENGINE_TURN_H_
