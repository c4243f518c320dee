#include "client/trainer_pool.h"

#include "core/base/log.h"
#include "core/nn/choose_backend.h"

namespace niti {

Engine::Engine(const BackendOptions& options, std::string job, const Architecture& architecture,
               const Recipe& recipe)
    : job_(std::move(job)),
      backend_(ChooseBackend(options, architecture, recipe, LogWarning<std::string>)),
      trainer_(*backend_, architecture, recipe) {}

void Engine::LogWarnings() { ReportWarnings(*backend_, LogWarning<std::string>); }

Predictor& Engine::predictor(const Architecture& architecture) {
  if (!predictor_)
    predictor_ = std::make_unique<Predictor>(*backend_, architecture, trainer_.backbone());
  return *predictor_;
}

TrainerPool::TrainerPool(BackendOptions options, int size)
    : options_(std::move(options)), backend_name_(MakeBackend(options_)->name()), idle_(size) {}

std::string TrainerPool::backend_name() const {
  const MutexLock lock(mutex_);
  return backend_name_;
}

std::shared_ptr<Engine> TrainerPool::Take(const std::string& job, const Architecture& architecture,
                                          const Recipe& recipe, const std::stop_token& stop) {
  std::unique_ptr<Engine>* taken = nullptr;
  {
    const MutexLock lock(mutex_);
    if (!returned_.Wait(mutex_, stop, [&]() NITI_REQUIRES(mutex_) { return !idle_.empty(); }))
      return nullptr;
    taken = new std::unique_ptr<Engine>(std::move(idle_.back()));
    idle_.pop_back();
  }
  const std::shared_ptr<std::unique_ptr<Engine>> slot(taken, [this](std::unique_ptr<Engine>* used) {
    const MutexLock guard(mutex_);
    idle_.push_back(std::move(*used));
    delete used;
    returned_.NotifyOne();
  });
  if (!*slot || (*slot)->job() != job) {
    *slot = nullptr;
    *slot = std::make_unique<Engine>(options_, job, architecture, recipe);
    const MutexLock guard(mutex_);
    backend_name_ = (*slot)->backend_name();
  }
  (*slot)->LogWarnings();
  return {slot, slot->get()};
}

}  // namespace niti
