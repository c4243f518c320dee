#include "client/trainer_pool.h"

namespace niti {

void Engine::Prepare(const std::string& job) {
  if (job == job_) return;
  trainer_.reset();
  predictor_.reset();
  job_ = job;
}

Trainer& Engine::trainer(const Architecture& architecture, const Recipe& recipe) {
  if (!trainer_) trainer_ = std::make_unique<Trainer>(*backend_, architecture, recipe);
  return *trainer_;
}

Predictor& Engine::predictor(const Architecture& architecture) {
  if (!predictor_) predictor_ = std::make_unique<Predictor>(*backend_, architecture);
  return *predictor_;
}

TrainerPool::TrainerPool(const BackendOptions& options, int size) {
  for (int i = 0; i < size; ++i) idle_.push_back(engines_.emplace_back(std::make_unique<Engine>(options)).get());
  backend_name_ = engines_.front()->backend_name();
}

std::shared_ptr<Engine> TrainerPool::Take(const std::stop_token& stop) {
  std::unique_lock lock(mutex_);
  if (!returned_.wait(lock, stop, [&] { return !idle_.empty(); })) return nullptr;
  Engine* engine = idle_.back();
  idle_.pop_back();
  lock.unlock();
  return {engine, [this](Engine* used) {
            const std::lock_guard guard(mutex_);
            idle_.push_back(used);
            returned_.notify_one();
          }};
}

}  // namespace niti
