#ifndef NITI_SERVER_STORE_CATALOG_H_
#define NITI_SERVER_STORE_CATALOG_H_

#include <functional>
#include <memory>
#include <stop_token>

#include "core/base/cond_var.h"
#include "core/base/mutex.h"
#include "server/store/store.h"

namespace niti {

// Holds a store's lease, and a copy of its records that is never ahead of the store. Thread-safe.
class Catalog {
 public:
  explicit Catalog(std::shared_ptr<Store> store);

  // It never waits for the store, so the event loop may call it.
  std::shared_ptr<const Records> records() const;

  // Stores the changes that `decide` makes of the newest records, and only then shows them. One
  // runs at a time. Returns those changes, without their files.
  Changes Update(const std::function<Changes(const Records&)>& decide);

  // Waits until the records are `ready`, or else for `stop`, and then returns false. After a change
  // to anything else that `ready` looks at, call Wake.
  bool Await(const std::function<bool(const Records&)>& ready, const std::stop_token& stop);
  void Wake();

  Store& store() const { return *store_; }
  Fence fence() const { return fence_; }

 private:
  void Publish(Records records);

  const std::shared_ptr<Store> store_;
  const Fence fence_;

  Mutex writing_;
  bool in_doubt_ NITI_GUARDED_BY(writing_) = false;  // a write has failed, and may have happened

  mutable Mutex mutex_;
  StoppableCondVar changed_;
  std::shared_ptr<const Records> records_ NITI_GUARDED_BY(mutex_);
};

}  // namespace niti

#endif  // NITI_SERVER_STORE_CATALOG_H_
