#ifndef NITI_CORE_BASE_MUTEX_H_
#define NITI_CORE_BASE_MUTEX_H_

#include <mutex>

// The project's locks. They carry Clang's thread-safety attributes, so the lint proves that data is
// touched only under the mutex that it is declared to be guarded by. They need no library.

#ifdef __clang__
#define NITI_THREAD_SAFETY(attribute) __attribute__((attribute))
#else
#define NITI_THREAD_SAFETY(attribute)
#endif

// On a variable: it may be read or written only while the mutex is held.
#define NITI_GUARDED_BY(mutex) NITI_THREAD_SAFETY(guarded_by(mutex))
// On a function or a lambda: its caller must hold the mutex.
#define NITI_REQUIRES(mutex) NITI_THREAD_SAFETY(requires_capability(mutex))

namespace niti {

template <typename Native>
class NITI_THREAD_SAFETY(capability("mutex")) BasicMutex {
 private:
  template <typename>
  friend class MutexLock;
  friend class CondVar;
  friend class StoppableCondVar;

  Native native_;
};

using Mutex = BasicMutex<std::mutex>;
using RecursiveMutex = BasicMutex<std::recursive_mutex>;

// Holds a mutex until the end of the scope. There is no other way to lock one.
template <typename Native>
class NITI_THREAD_SAFETY(scoped_lockable) MutexLock {
 public:
  explicit MutexLock(BasicMutex<Native>& mutex) NITI_THREAD_SAFETY(acquire_capability(mutex))
      : native_(mutex.native_) {
    native_.lock();
  }
  MutexLock(const MutexLock&) = delete;
  MutexLock& operator=(const MutexLock&) = delete;
  ~MutexLock() NITI_THREAD_SAFETY(release_capability()) { native_.unlock(); }

 private:
  Native& native_;
};

}  // namespace niti

#endif  // NITI_CORE_BASE_MUTEX_H_
