#ifndef NITI_CLIENT_TRAINER_POOL_H_
#define NITI_CLIENT_TRAINER_POOL_H_

#include <list>
#include <memory>
#include <optional>
#include <stop_token>
#include <string>
#include <vector>

#include "core/backend/registry.h"
#include "core/base/cond_var.h"
#include "core/base/mutex.h"
#include "core/nn/predictor.h"
#include "core/nn/trainer.h"

namespace niti {

// A back end with the buffers for one job.
class Engine {
 public:
  Engine(std::shared_ptr<Backend> backend, std::string job, const Architecture& architecture,
         const Recipe& recipe);

  const std::string& job() const { return job_; }
  std::string backend_name() const { return backend_->name(); }
  void LogWarnings();
  Backend& backend() { return *backend_; }
  const std::shared_ptr<Backend>& shared_backend() const { return backend_; }
  Trainer& trainer() { return trainer_; }
  Predictor& predictor(const Architecture& architecture);

 private:
  std::string job_;
  std::shared_ptr<Backend> backend_;
  Trainer trainer_;
  std::unique_ptr<Predictor> predictor_;
};

// Engines that workers take turns with. A daemon has one; a simulation has one for each core, or
// one for a GPU, however many workers it has.
class TrainerPool {
 public:
  // Throws InputError for a back end that this machine lacks.
  TrainerPool(BackendOptions options, int size);

  // Where this many jobs take turns, each keeps its back end, though not its buffers. A GPU is
  // then tested once for a job, and not at each turn.
  void ExpectJobs(int jobs);

  // Of the newest engine.
  std::string backend_name() const;

  // Waits for an engine for the job with this digest. It goes back when the handle does. Null on
  // `stop`.
  std::shared_ptr<Engine> Take(const std::string& job, const Architecture& architecture,
                               const Recipe& recipe, const std::stop_token& stop);

 private:
  std::shared_ptr<Backend> Swap(std::unique_ptr<Engine> last, const std::string& job);

  BackendOptions options_;
  mutable Mutex mutex_;
  std::string backend_name_ NITI_GUARDED_BY(mutex_);
  int jobs_ NITI_GUARDED_BY(mutex_) = 1;
  // By job, the newest last.
  std::list<std::pair<std::string, std::shared_ptr<Backend>>> spare_ NITI_GUARDED_BY(mutex_);
  StoppableCondVar returned_;
  std::vector<std::unique_ptr<Engine>> idle_ NITI_GUARDED_BY(mutex_);  // null until first needed
};

}  // namespace niti

#endif  // NITI_CLIENT_TRAINER_POOL_H_
