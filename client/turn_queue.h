#ifndef NITI_CLIENT_TURN_QUEUE_H_
#define NITI_CLIENT_TURN_QUEUE_H_

#include <list>
#include <memory>
#include <stop_token>

#include "core/base/mutex.h"

namespace niti {

// Gives a device to one job's round at a time, in the order in which they ask. A job that has had
// its turn so comes after all that were waiting. Thread-safe.
class TurnQueue {
 public:
  // The turn lasts as long as the result. Null on `stop`.
  std::shared_ptr<void> Take(const std::stop_token& stop);

  // How many have the turn, or wait for it.
  size_t size() const;

 private:
  mutable Mutex mutex_;
  StoppableCondVar moved_;
  std::list<char> places_ NITI_GUARDED_BY(mutex_);  // the first has the turn
};

}  // namespace niti

#endif  // NITI_CLIENT_TURN_QUEUE_H_
