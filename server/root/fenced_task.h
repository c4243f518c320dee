#ifndef NITI_SERVER_ROOT_FENCED_TASK_H_
#define NITI_SERVER_ROOT_FENCED_TASK_H_

#include "server/rounds/events.h"
#include "server/store/store.h"

namespace niti {

// Carries out the task if it is of a kind that only the holder of the store's lease may: a commit,
// or unmasking a sum. Throws LeaseLost for an aggregator that has been replaced.
inline void PerformFenced(const BackgroundTask& task, Store& store, int64_t job, Fence fence) {
  if (task.kind == BackgroundTask::Kind::kCommit) {
    store.Commit(job, fence, task.state, task.records);
  } else if (task.kind == BackgroundTask::Kind::kCompute) {
    store.CheckFence(fence);
    task.compute();
  }
}

}  // namespace niti

#endif  // NITI_SERVER_ROOT_FENCED_TASK_H_
