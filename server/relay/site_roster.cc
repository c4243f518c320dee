#include "server/relay/site_roster.h"

#include <algorithm>
#include <utility>

namespace niti {
namespace {

// Small enough to show life on a slow link, where the aggregator is known to take pages.
constexpr int64_t kSmallPageBytes = 64 << 10;
constexpr int64_t kEntryFraming = 8;

}  // namespace

void SiteRoster::Add(v1::WorkerInfo info) {
  gone_.erase(info.id());
  Entry& entry = workers_[info.id()];
  entry = {std::move(info), true};
  changed_ = true;
}

void SiteRoster::Remove(const std::string& id) {
  workers_.at(id).present = false;
  gone_.insert(id);
}

bool SiteRoster::IsPresent(const std::string& id) const {
  const auto entry = workers_.find(id);
  return entry != workers_.end() && entry->second.present;
}

void SiteRoster::Resend() {
  pages_.clear();
  changed_ = true;
}

void SiteRoster::Confirm(int64_t edition) {
  if (edition != 0 && edition != edition_) Resend();
}

void SiteRoster::Paginate() {
  const int64_t most = takes_pages_ ? std::min(page_bytes_, kSmallPageBytes) : page_bytes_;
  pages_.emplace_back();
  int64_t bytes = 0;
  for (const auto& [id, entry] : workers_) {
    const int64_t size = static_cast<int64_t>(entry.info.ByteSizeLong()) + kEntryFraming;
    if (bytes > 0 && bytes + size > most) {
      pages_.back().set_more(true);
      pages_.emplace_back();
      pages_.back().set_page(static_cast<int>(pages_.size()) - 1);
      bytes = 0;
    }
    *pages_.back().add_workers() = entry.info;
    bytes += size;
  }
  refused_so_far_.clear();
  ++edition_;
  for (v1::JoinRequest& page : pages_) page.set_edition(edition_);
}

std::optional<v1::JoinRequest> SiteRoster::NextPage(
    const std::function<bool(const std::string&)>& owed, int64_t now) {
  std::erase_if(gone_, [&](const std::string& id) {
    if (owed(id)) return false;
    workers_.erase(id);
    changed_ = true;
    return true;
  });
  if (pages_.empty() && (std::exchange(changed_, false) || (!refused_.empty() && now >= retry_at_)))
    Paginate();
  return pages_.empty() ? std::nullopt : std::optional(pages_.front());
}

// An aggregator that takes no pages has the first for the whole list. The rest must wait.
void SiteRoster::PageTaken(const v1::JoinReply& reply, int64_t now) {
  pages_.pop_front();
  refused_so_far_.insert(reply.refused().begin(), reply.refused().end());
  if (std::exchange(takes_pages_, reply.takes_pieces()) && !takes_pages_) return Resend();
  for (; !takes_pages_ && !pages_.empty(); pages_.pop_front()) {
    for (const v1::WorkerInfo& worker : pages_.front().workers())
      refused_so_far_.insert(worker.id());
  }
  if (!pages_.empty()) return;
  refused_ = std::exchange(refused_so_far_, {});
  retry_at_ = takes_pages_ ? now + reply.heartbeat_ms() : INT64_MAX;
}

}  // namespace niti
