#include "server/front/work_distributor.h"

#include <algorithm>
#include <set>
#include <vector>

#include "proto/codec.h"
#include "proto/masks.h"

namespace niti {
namespace {

// A longer list would not fit a message. The rest are asked as these report.
constexpr int kMostAsked = kMaxListBytes / 2 / (kMaxIdBytes + 16);
constexpr int64_t kMostSecAggBytes = 256 << 10;  // and then one more

}  // namespace

v1::Work WorkDistributor::Wait(const std::string& token, int64_t now) {
  const Session* session = roster_.Find(token);
  const bool worker = session != nullptr && session->relay.empty();
  const v1::Work current = job_.CurrentWork(now);
  v1::Work work;
  work.set_round(current.round());
  if (current.has_step() && !worker) *work.mutable_step() = current.step();
  work.set_waiting_for(job_.WaitingFor(worker ? session->claimed.begin()->first : "", now));
  if (session != nullptr) work.set_edition(session->edition);
  return work;
}

void WorkDistributor::ListAsked(Session& session, const v1::GetWorkRequest& request, v1::Work& work,
                                int64_t now) {
  std::set<std::string_view> already_sent;
  if (IsSameStep(request.step(), work.step()))
    already_sent.insert(request.lettered().begin(), request.lettered().end());
  int64_t bytes = 0;
  for (const auto& [id, instance] : session.claimed) {
    if (work.workers_size() == kMostAsked || !job_.HasWork(id) || session.displaced.contains(id))
      continue;
    if (NeedsSecAggMessage(work.step()) && !already_sent.contains(id)) {
      std::optional<SecAggMessage> message =
          bytes < kMostSecAggBytes ? job_.SecAggMessageFor(id) : std::nullopt;
      if (!message) continue;
      bytes += static_cast<int64_t>(message->ByteSizeLong() + id.size());
      (*work.mutable_letters())[id] = std::move(*message);
    }
    work.add_workers(id);
  }
  if (bytes > kMaxOpeningBytes) session.AllowTransfer(bytes, now);
}

void WorkDistributor::AddLastShard(const Session& session, const v1::GetWorkRequest& request,
                                   v1::Work& work) {
  const auto& hashes = work.model().shards();
  if (request.held_sha256().empty() || hashes.empty() ||
      std::ranges::count(hashes, request.held_sha256()) > 0)
    return;
  const v1::Shard* shard = shards_.Find(*hashes.rbegin(), request.held_sha256(), session.models);
  // It takes no room that a relay's lists need.
  const int64_t room = kMaxListBytes / 2 - static_cast<int64_t>(work.ByteSizeLong());
  if (shard != nullptr && shard->difference() &&
      std::ssize(shard->deflated()) <=
          std::min({request.shard_limit(), roster_.SpareBytes(), room}))
    *work.mutable_last_shard() = *shard;
}

// A session that has ended or lost its id is told to wait, and learns why from its next call.
std::optional<v1::Work> WorkDistributor::NewsFor(const v1::GetWorkRequest& request, int64_t now) {
  const std::string& token = request.session();
  Session* session = roster_.Find(token);
  if (session == nullptr) return Wait(token, now);
  v1::Work work = job_.CurrentWork(now);
  if (work.kind() == v1::Work::FINISHED) return work;
  ListAsked(*session, request, work, now);
  if (work.workers().empty()) {
    session->models.in_use = false;
    if (session->displaced.empty()) return std::nullopt;
    work = Wait(token, now);
  } else {
    session->models.Take(shards_.version());
    *work.mutable_model() = shards_.manifest();
    work.set_waiting_for(job_.WaitingFor("", now));
    work.set_edition(session->edition);
    work.set_opening_bytes(roster_.SpareBytes());
    AddLastShard(*session, request, work);
  }
  if (session->relay.empty()) {
    work.clear_workers();
    return work;
  }
  for (const auto& [id, instance] : session->displaced) {
    if (work.displaced_size() < kMostAsked) (*work.mutable_displaced())[id] = instance;
  }
  return work;
}

void WorkDistributor::GetWork(CallId call, const v1::GetWorkRequest& request, int64_t until,
                              int64_t now) {
  const std::string& token = request.session();
  if (const auto earlier = waiters_.extract(token))
    output_.replies.push_back({earlier.mapped().call, Wait(token, now)});
  if (std::optional<v1::Work> news = NewsFor(request, now))
    return output_.replies.push_back({call, std::move(*news)});
  if (until <= now) return output_.replies.push_back({call, Wait(token, now)});
  waiters_[token] = {call, until, request};
}

void WorkDistributor::Wake(int64_t now) {
  std::erase_if(waiters_, [&](const auto& waiter) {
    std::optional<v1::Work> news = NewsFor(waiter.second.request, now);
    if (news) output_.replies.push_back({waiter.second.call, std::move(*news)});
    return news.has_value();
  });
}

void WorkDistributor::Dismiss(int64_t time, int64_t now) {
  std::erase_if(waiters_, [&](const auto& waiter) {
    if (waiter.second.until > time) return false;
    output_.replies.push_back({waiter.second.call, Wait(waiter.first, now)});
    return true;
  });
}

void WorkDistributor::Publish() {
  std::shared_ptr<const Weights> weights = job_.weights();
  if (!weights || weights.get() == shards_.weights() || weights->values.empty()) return;
  std::vector<ShardCache::Hold> holds;
  holds.reserve(roster_.sessions().size());
  for (const auto& [token, session] : roster_.sessions()) {
    if (!session.is_ousted()) holds.push_back(session.models);
  }
  const JobConfig& config = job_.config();
  shards_.Publish(std::move(weights), config.model.architecture.KeptApart(config.job.recipe.freeze),
                  holds);
}

v1::Shard WorkDistributor::FetchShard(Session& session, const v1::FetchShardRequest& request,
                                      int64_t now) {
  const v1::Shard* whole = shards_.Find(request.sha256(), request.held_sha256(), session.models);
  if (whole == nullptr || job_.GoodbyesDue())
    throw CallError(grpc::ABORTED, "the model has moved on");
  const std::string& bytes = whole->deflated();
  if (request.limit() <= 0) {
    session.AllowTransfer(std::ssize(bytes), now);
    return *whole;
  }
  v1::Shard piece;
  piece.set_deflated(PieceAt(bytes, request.offset(), request.limit()));
  piece.set_difference(whole->difference());
  piece.set_size(std::ssize(bytes));
  return piece;
}

}  // namespace niti
