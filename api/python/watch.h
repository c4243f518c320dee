#ifndef NITI_API_PYTHON_WATCH_H_
#define NITI_API_PYTHON_WATCH_H_

#include <stop_token>
#include <string>
#include <utility>
#include <vector>

#include "core/base/mutex.h"

// What a long call has to tell. Python asks for it, so no thread of ours ever needs the GIL.
namespace niti {

class Watch {
 public:
  std::stop_token stop_token() const { return stop_.get_token(); }
  void Stop() { stop_.request_stop(); }

  double share() const;
  void SetShare(double share);

  // The records of the epochs or rounds that have ended since the last call, as JSON.
  std::vector<std::string> TakeRecords();
  void AddRecord(std::string record);

 private:
  std::stop_source stop_;
  mutable Mutex mutex_;
  double share_ NITI_GUARDED_BY(mutex_) = 0;
  std::vector<std::string> records_ NITI_GUARDED_BY(mutex_);
};

// From now on, the whole process's log waits for TakeLog.
void CollectLog();

// Each message with its level in Python's `logging`.
std::vector<std::pair<int, std::string>> TakeLog();

}  // namespace niti

#endif  // NITI_API_PYTHON_WATCH_H_
