#include "core/data/read_ahead.h"

#include <algorithm>
#include <exception>
#include <optional>
#include <system_error>
#include <thread>
#include <utility>
#include <vector>

#include "core/base/cond_var.h"
#include "core/base/resources.h"

namespace niti {
namespace {

class Readers {
 public:
  Readers(size_t count, size_t threads, const std::function<Delivery(size_t)>& read)
      : read_(read), count_(count), ready_(4 * threads) {
    try {
      while (threads_.size() + 1 < threads) {
        threads_.emplace_back([this] {
          while (const std::optional<size_t> file = Claim(std::nullopt)) Read(*file);
        });
      }
    } catch (const std::system_error&) {  // NOLINT(bugprone-empty-catch): fewer threads will do
    }
  }

  ~Readers() {
    const MutexLock lock(mutex_);
    next_ = count_;
    changed_.NotifyAll();
  }

  // While it waits for this file, it reads later ones.
  Delivery Take(size_t file) {
    while (const std::optional<size_t> other = Claim(file)) Read(*other);
    const MutexLock lock(mutex_);
    ++taken_;
    changed_.NotifyAll();
    return std::exchange(SlotOf(file), nullptr);
  }

 private:
  Delivery& SlotOf(size_t file) NITI_REQUIRES(mutex_) { return ready_[file % ready_.size()]; }

  // The next file to read. Nothing once the awaited one is ready, or without one, none is left.
  std::optional<size_t> Claim(std::optional<size_t> awaited) {
    const MutexLock lock(mutex_);
    const auto is_over = [&]() NITI_REQUIRES(mutex_) {
      return awaited ? SlotOf(*awaited) != nullptr : next_ == count_;
    };
    changed_.Wait(mutex_, [&]() NITI_REQUIRES(mutex_) {
      return is_over() || next_ < std::min(count_, taken_ + ready_.size());
    });
    return is_over() ? std::nullopt : std::optional(next_++);
  }

  void Read(size_t file) {
    Delivery delivery;
    try {
      delivery = read_(file);
    } catch (...) {
      delivery = [failure = std::current_exception()] { std::rethrow_exception(failure); };
    }
    const MutexLock lock(mutex_);
    SlotOf(file) = std::move(delivery);
    changed_.NotifyAll();
  }

  const std::function<Delivery(size_t)>& read_;
  size_t count_;
  Mutex mutex_;
  CondVar changed_;
  std::vector<Delivery> ready_ NITI_GUARDED_BY(mutex_);
  size_t next_ NITI_GUARDED_BY(mutex_) = 0;
  size_t taken_ NITI_GUARDED_BY(mutex_) = 0;
  std::vector<std::jthread> threads_;  // last, so that they end first
};

}  // namespace

void ReadAhead(size_t count, int threads, const std::function<Delivery(size_t)>& read) {
  Readers readers(count, std::min<size_t>(threads > 0 ? threads : AvailableCores(), count), read);
  for (size_t file = 0; file < count; ++file) readers.Take(file)();
}

}  // namespace niti
