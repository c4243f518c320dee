#include "server/store/catalog.h"

#include <utility>

namespace niti {

Catalog::Catalog(std::shared_ptr<Store> store)
    : store_(std::move(store)),
      fence_(store_->AcquireLease()),
      records_(std::make_shared<Records>(store_->LoadRecords())) {}

std::shared_ptr<const Records> Catalog::records() const {
  const MutexLock lock(mutex_);
  return records_;
}

void Catalog::Publish(Records records) {
  std::shared_ptr<const Records> next = std::make_shared<Records>(std::move(records));
  const MutexLock lock(mutex_);
  records_.swap(next);
  changed_.NotifyAll();
}

Changes Catalog::Update(const std::function<Changes(const Records&)>& decide) {
  const MutexLock lock(writing_);
  if (in_doubt_) Publish(store_->LoadRecords());
  in_doubt_ = false;
  const std::shared_ptr<const Records> before = records();
  Changes changes = decide(*before);
  if (changes.empty()) return changes;
  in_doubt_ = true;
  store_->Write(fence_, changes);
  if (changes.touches_records()) {
    Records after = *before;
    changes.ApplyTo(after);
    Publish(std::move(after));
  }
  in_doubt_ = false;
  changes.files.clear();
  return changes;
}

bool Catalog::Await(const std::function<bool(const Records&)>& ready, const std::stop_token& stop) {
  const MutexLock lock(mutex_);
  changed_.Wait(mutex_, stop, [&]() NITI_REQUIRES(mutex_) { return ready(*records_); });
  return !stop.stop_requested();
}

void Catalog::Wake() {
  const MutexLock lock(mutex_);
  changed_.NotifyAll();
}

}  // namespace niti
