#include "client/turn_queue.h"

namespace niti {

std::shared_ptr<void> TurnQueue::Take(const std::stop_token& stop) {
  std::list<char>::iterator place;
  {
    const MutexLock lock(mutex_);
    place = places_.emplace(places_.end());
  }
  std::shared_ptr<void> turn(this, [this, place](void*) {
    const MutexLock lock(mutex_);
    places_.erase(place);
    moved_.NotifyAll();
  });
  const MutexLock lock(mutex_);
  const auto is_first = [&]() NITI_REQUIRES(mutex_) { return places_.begin() == place; };
  if (!moved_.Wait(mutex_, stop, is_first)) return nullptr;
  return turn;
}

size_t TurnQueue::size() const {
  const MutexLock lock(mutex_);
  return places_.size();
}

}  // namespace niti
