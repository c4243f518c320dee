#ifndef NITI_CLIENT_TRAINER_POOL_H_
#define NITI_CLIENT_TRAINER_POOL_H_

#include <condition_variable>
#include <memory>
#include <mutex>
#include <optional>
#include <stop_token>
#include <string>
#include <vector>

#include "core/backend/registry.h"
#include "core/nn/predictor.h"
#include "core/nn/trainer.h"

namespace niti {

// A back end with the buffers for one job.
class Engine {
 public:
  explicit Engine(const BackendOptions& options) : backend_(MakeBackend(options)) {}

  std::string backend_name() const { return backend_->name(); }

  // Drops the buffers if they were for another job.
  void Prepare(const std::string& job);

  Trainer& trainer(const Architecture& architecture, const Recipe& recipe);
  Predictor& predictor(const Architecture& architecture);

 private:
  std::unique_ptr<Backend> backend_;
  std::string job_;
  std::unique_ptr<Trainer> trainer_;
  std::unique_ptr<Predictor> predictor_;
};

// Engines that workers take turns with. A daemon has one; a simulation has one for each core,
// however many workers it has.
class TrainerPool {
 public:
  TrainerPool(const BackendOptions& options, int size);

  const std::string& backend_name() const { return backend_name_; }

  // Waits for an engine, which goes back when the handle does. Null on `stop`.
  std::shared_ptr<Engine> Take(const std::stop_token& stop);

 private:
  std::vector<std::unique_ptr<Engine>> engines_;
  std::string backend_name_;
  std::mutex mutex_;
  std::condition_variable_any returned_;
  std::vector<Engine*> idle_;
};

}  // namespace niti

#endif  // NITI_CLIENT_TRAINER_POOL_H_
