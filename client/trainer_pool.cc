#include "client/trainer_pool.h"

#include "core/base/log.h"
#include "core/nn/choose_backend.h"

namespace niti {

Engine::Engine(std::shared_ptr<Backend> backend, std::string job, const Architecture& architecture,
               const Recipe& recipe)
    : job_(std::move(job)),
      backend_(std::move(backend)),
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

void TrainerPool::ExpectJobs(int jobs) {
  const MutexLock lock(mutex_);
  jobs_ = jobs;
}

// Frees the last engine, and returns the job's spare back end, if it has one.
std::shared_ptr<Backend> TrainerPool::Swap(std::unique_ptr<Engine> last, const std::string& job) {
  const MutexLock lock(mutex_);
  std::shared_ptr<Backend> found;
  std::erase_if(spare_, [&](const auto& spare) {
    if (spare.first == job) found = spare.second;
    return spare.first == job;
  });
  if (last) spare_.emplace_back(last->job(), last->shared_backend());
  last.reset();
  while (std::ssize(spare_) >= jobs_) spare_.pop_front();
  return found;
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
    std::shared_ptr<Backend> backend = Swap(std::move(*slot), job);
    if (!backend) backend = ChooseBackend(options_, architecture, recipe, LogWarning<std::string>);
    *slot = std::make_unique<Engine>(std::move(backend), job, architecture, recipe);
    const MutexLock guard(mutex_);
    backend_name_ = (*slot)->backend_name();
  }
  (*slot)->LogWarnings();
  return {slot, slot->get()};
}

}  // namespace niti
