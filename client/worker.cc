#include "client/worker.h"

#include <thread>

#include "core/base/log.h"
#include "core/base/text.h"
#include "net/backoff.h"
#include "proto/codec.h"

namespace niti {
namespace {

std::string IdOf(const WorkerOptions& options) {
  const Tls& tls = options.aggregator.tls;
  if (tls.enabled() && !options.id.empty() && options.id != tls.identity.name) {
    throw InputError("a worker's id is its certificate's name, '", Printable(tls.identity.name),
                     "'; leave --id out");
  }
  std::string id = tls.enabled() ? tls.identity.name : options.id;
  if (id.empty()) id = HostName();
  CheckId(id);
  return id;
}

void MakeHostile(Update& update) {
  for (int8_t& code : update.codes)
    code = static_cast<int8_t>(std::clamp(-code * kMaxCode, -kMaxCode, kMaxCode));
  std::ranges::fill(update.shifts, kMaxShift);
}

}  // namespace

Worker::Worker(WorkerOptions options, DataSupply& data, TrainerPool& pool, std::stop_token stop)
    : options_(std::move(options)),
      data_(data),
      pool_(pool),
      stop_(std::move(stop)),
      uplink_(options_.aggregator, stop_),
      local_{.worker = IdOf(options_)} {
  v1::WorkerInfo& info = *join_.add_workers();
  info.set_id(id());
  info.set_instance(RandomInstance());
  info.set_backend(pool.backend_name());
}

void Worker::Say(const std::string& message) const {
  Log(options_.quiet ? LogLevel::kDebug : LogLevel::kInfo, message);
}

bool Worker::Run() {
  // However the worker ends, it says so, and no round waits for it.
  const std::shared_ptr<void> goodbye(nullptr, [this](void*) {
    if (stats_.joined.exchange(false)) uplink_.Leave();
  });
  return Loop();
}

bool Worker::Loop() {
  Persistence persistence(options_.aggregator, options_.give_up, stop_);
  bool knows_offer = false;
  while (!stop_.stop_requested()) {
    try {
      if (!stats_.joined) {
        if (!knows_offer) TakeOffer(uplink_.GetJob());
        knows_offer = true;
        Join();
        persistence.Connected();
      }
      const v1::Work work = uplink_.GetWork(heartbeat_);
      if (work.kind() == v1::Work::FINISHED) return true;
      if (work.waiting_for() != waiting_for_ && !work.waiting_for().empty())
        Say(Printable(work.waiting_for(), 200));
      waiting_for_ = work.waiting_for();
      if (work.kind() == v1::Work::TRAIN || work.kind() == v1::Work::EVALUATE) Serve(work);
      persistence.Succeeded();
    } catch (const CallError& error) {
      if (stop_.stop_requested()) break;
      if (error.code() == grpc::NOT_FOUND || error.code() == grpc::UNAVAILABLE)
        stats_.joined = false;
      if (error.code() == grpc::NOT_FOUND) knows_offer = false;
      persistence.Failed(error);
    }
  }
  return false;
}

void Worker::TakeOffer(const v1::JobOffer& offer) {
  if (offer.digest() == local_.offer.digest()) return;
  local_ = {.worker = local_.worker, .offer = offer, .job = JobOf(offer)};
  join_.set_offer_digest(offer.digest());
  v1::WorkerInfo& info = *join_.mutable_workers(0);
  if (offer.model().empty()) {
    const Summary summary = data_.Summarise(local_.job);
    info.set_samples(summary.samples);
    *info.mutable_summary() = EncodeSummary(summary);
    return;
  }
  local_.model = ModelFromDescription(offer.model(), "the aggregator's model");
  replica_ = Replica(local_.model.architecture);
  LoadData();
  info.set_samples(local_.data.training.size());
  info.clear_summary();
  // Buffers are set aside now, so that a device that is too small never holds a round up.
  pool_.Take(offer.digest(), local_.model.architecture, local_.job.recipe, stop_);
  info.set_backend(pool_.backend_name());
}

void Worker::LoadData() {
  const Job& job = local_.job;
  local_.data = HoldOut(data_.Load(job, local_.model.schema), job.validation_split,
                        SeedKey(job.seed).With(Purpose::kSplit).WithText(id()));
}

void Worker::Join() {
  const v1::JoinReply reply = uplink_.Join(join_);
  heartbeat_ = std::chrono::milliseconds(reply.heartbeat_ms());
  stats_.joined = true;
  if (reply.replaced()) {
    LogWarning("another worker had the id '", id(),
               "' and has been told to stop; unless this is a restart, give each its own --id");
  }
  Say(Concat(
      "joined job ", Printable(local_.offer.job_id()), " as '", id(), "', on ",
      pool_.backend_name(),
      local_.offer.model().empty() ? "; the classes and the scaling are yet to be agreed" : ""));
}

// Keeps the session alive while the worker is busy, through a restart of the aggregator too, and
// abandons work that can no longer count.
void Worker::Pulse(int64_t round, const std::stop_token& done, const std::stop_source& abandon) {
  v1::HeartbeatRequest request;
  request.set_round(round);
  bool forgotten = false;
  while (SleepFor(heartbeat_, done)) {
    try {
      if (std::exchange(forgotten, false)) uplink_.Join(join_);
      if (uplink_.Heartbeat(request, done).obsolete()) abandon.request_stop();
    } catch (const CallError& error) {
      forgotten = error.code() == grpc::NOT_FOUND || error.code() == grpc::UNAVAILABLE;
      if (error.is_final()) abandon.request_stop();
    }
  }
}

bool Worker::Declines(const v1::Work& work) {
  const RandomKey key = PeriodKey(local_.job.seed, id(), work.round()).With(Purpose::kSample);
  if (key.Below(0, kMillion) >= options_.faults.dropout || declined_round_ == work.round() ||
      work.kind() != v1::Work::TRAIN)
    return false;
  v1::HeartbeatRequest request;
  request.set_round(work.round());
  request.add_declined(id());
  uplink_.Heartbeat(request);
  declined_round_ = work.round();
  return true;
}

void Worker::Serve(const v1::Work& work) {
  if (work.round() < 1 || work.round() > local_.job.rounds + 1)
    throw InputError("the aggregator asks for round ", work.round(), " of ", local_.job.rounds);
  stats_.round = work.round();
  if (Declines(work)) return;
  std::stop_source abandon;
  const std::stop_callback on_stop(stop_, [&] { abandon.request_stop(); });
  const std::jthread pulse(
      [&](const std::stop_token& done) { Pulse(work.round(), done, abandon); });
  const std::string name = Concat(local_.offer.digest(), work.round(), "/",
                                  static_cast<int>(work.kind()), work.model().SerializeAsString());
  if (name != kept_.work) {
    kept_ = {};
    if (!Compute(work, abandon.get_token())) {
      if (!stop_.stop_requested())
        Say(Concat("round ", work.round(), " went on without this worker"));
      return;
    }
    kept_.work = name;
  }
  Send();
}

bool Worker::Compute(const v1::Work& work, const std::stop_token& abandon) {
  try {
    if (data_.HasChanged()) LoadData();
  } catch (const InputError& error) {
    LogWarning(error.what(), "; training on the data as it was");
  }
  stats_.bytes_down += replica_.Sync(uplink_, work.model());
  std::optional<LocalResult> result =
      RunLocalRound(local_, work, replica_.weights(), pool_, abandon);
  if (!result) return false;
  v1::Contribution& contribution = result->contribution;
  if (!SleepFor(
          std::chrono::milliseconds(contribution.training_ms() * (options_.faults.slowdown - 1)),
          abandon))
    return false;
  contribution.set_training_ms(contribution.training_ms() * options_.faults.slowdown);
  if (options_.faults.hostile) MakeHostile(result->update);
  stats_.samples += contribution.training().samples();
  stats_.training_ms += contribution.training_ms();

  kept_.chunks = EncodeCodes(result->update.codes);
  v1::UpdateHeader& header = kept_.header;
  header.set_job_id(local_.offer.job_id());
  header.set_round(work.round());
  header.set_evaluation(work.kind() == v1::Work::EVALUATE);
  header.mutable_shifts()->Assign(result->update.shifts.begin(), result->update.shifts.end());
  *header.add_contributions() = contribution;
  return true;
}

void Worker::Send() {
  const v1::UpdateHeader& header = kept_.header;
  try {
    if (uplink_.SendUpdate(header, kept_.chunks).duplicate() || header.evaluation()) return;
  } catch (const CallError& error) {
    if (error.code() != grpc::ABORTED) throw;
    ++stats_.refused;
    Say(error.what());
    throw;
  }
  auto bytes = static_cast<int64_t>(header.ByteSizeLong());
  for (const v1::UpdatePart& chunk : kept_.chunks)
    bytes += static_cast<int64_t>(chunk.ByteSizeLong());
  stats_.bytes_up += bytes;
  ++stats_.updates;
  const v1::Contribution& sent = header.contributions(0);
  Say(Concat("round ", header.round(), "/", local_.job.rounds, ": trained on ",
             sent.training().samples(), " samples in ", sent.training_ms(), " ms, sent ",
             FormatBytes(bytes)));
}

}  // namespace niti
