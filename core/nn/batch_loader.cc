#include "core/nn/batch_loader.h"

#include <algorithm>

#include "core/nn/shuffle.h"

namespace niti {

namespace {

bool Augments(const Recipe& recipe) { return recipe.crop > 0 || recipe.flip || recipe.shift > 0; }

}  // namespace

BatchLoader::BatchLoader(const Dataset& data, const Objective& objective, const Recipe& recipe,
                         RandomKey key, int64_t steps)
    : data_(data), objective_(objective), recipe_(recipe), key_(key) {
  const int64_t cost = data.shape.size() * recipe.batch * (Augments(recipe) ? 8 : 1);
  if (cost >= 256 << 10) thread_ = std::thread([this, steps] { RunAhead(steps); });
}

BatchLoader::~BatchLoader() {
  {
    const MutexLock lock(mutex_);
    stopping_ = true;
  }
  changed_.NotifyAll();
  if (thread_.joinable()) thread_.join();
}

void BatchLoader::Assemble(int64_t step, Batch& batch) {
  const auto per_pass = CeilDiv<int64_t>(data_.size(), recipe_.batch);
  const int64_t first = step % per_pass * recipe_.batch;
  if (first == 0) order_ = Permutation(data_.size(), key_.With(Purpose::kShuffle, step / per_pass));
  const int64_t count = std::min<int64_t>(recipe_.batch, data_.size() - first);
  data_.Gather(std::span(order_).subspan(first, count), batch);
  if (!Augments(recipe_)) return;
  batch.rows.clear();
  const int64_t size = data_.shape.size();
  const AugmentationLimits limits{recipe_.crop, recipe_.shift, recipe_.flip};
  for (uint32_t n = 0; n < count; ++n) {
    const Augmentation move = limits.Draw(data_.shape, key_, step, n);
    CopyMoved(data_.sample(order_[first + n]), move, &batch.values[n * size]);
    objective_.Augment(move, batch.targets.shape, batch.targets.of(n));
  }
}

void BatchLoader::RunAhead(int64_t steps) {
  for (int64_t step = 0; step < steps; ++step) {
    Assemble(step, batches_[step % 2]);
    const MutexLock lock(mutex_);
    ++made_;
    changed_.NotifyAll();
    // Taking a batch gives the one before it back.
    changed_.Wait(mutex_, [&]() NITI_REQUIRES(mutex_) { return stopping_ || taken_ == made_; });
    if (stopping_) return;
  }
}

const Batch& BatchLoader::Next() {
  const MutexLock lock(mutex_);
  if (!thread_.joinable()) {
    Assemble(taken_++, batches_[0]);
    return batches_[0];
  }
  changed_.Wait(mutex_, [&]() NITI_REQUIRES(mutex_) { return made_ > taken_; });
  changed_.NotifyAll();
  return batches_[taken_++ % 2];
}

}  // namespace niti
