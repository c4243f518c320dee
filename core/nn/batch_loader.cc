#include "core/nn/batch_loader.h"

#include <algorithm>

#include "core/nn/shuffle.h"

namespace niti {

namespace {

bool Augments(const Recipe& recipe) { return recipe.crop > 0 || recipe.flip || recipe.shift > 0; }

}  // namespace

void CopyMoved(const int8_t* from, const Shape& shape, int dy, int dx, bool flip, int8_t* to) {
  const int64_t channels = shape.channels;
  for (int y = 0; y < shape.height; ++y) {
    const int8_t* line = from + channels * shape.width * Clamp(y + dy, 0, shape.height - 1);
    for (int x = 0; x < shape.width; ++x) {
      const int8_t* pixel =
          line + channels * Clamp((flip ? shape.width - 1 - x : x) + dx, 0, shape.width - 1);
      for (int64_t c = 0; c < channels; ++c) *to++ = pixel[c];
    }
  }
}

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
  const RandomKey key = key_.With(Purpose::kAugment, step);
  const uint32_t time_axis = data_.shape.height > 1 ? 0 : 1;
  for (uint32_t n = 0; n < count; ++n) {
    const auto offset = [&](uint32_t axis) {
      const int most = recipe_.crop + (axis == time_axis ? recipe_.shift : 0);
      return static_cast<int>(key.Below(3 * n + axis, 2 * most + 1)) - most;
    };
    const Augmentation move{offset(0), offset(1), recipe_.flip && key.Below(3 * n + 2, 2) == 1,
                            data_.shape};
    CopyMoved(data_.sample(order_[first + n]), data_.shape, move.dy, move.dx, move.flip,
              &batch.values[n * size]);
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
