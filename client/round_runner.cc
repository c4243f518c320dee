#include "client/round_runner.h"

#include <algorithm>
#include <optional>
#include <utility>

#include "client/masking/key_signer.h"
#include "client/shared_device.h"
#include "core/base/semaphore.h"
#include "core/base/text.h"
#include "net/heartbeats.h"
#include "proto/codec.h"
#include "proto/masks.h"

namespace niti {

RoundRunner::RoundRunner(const WorkerOptions& options, JobSession& session, Uplink& uplink,
                         WorkerStats& stats, std::stop_token stop)
    : options_(options),
      session_(session),
      local_(session.job()),
      uplink_(uplink),
      stats_(stats),
      stop_(std::move(stop)),
      ledger_(options.ledger_folder, local_.worker),
      revocations_(options.aggregator.tls),
      masker_(options.demands, ledger_, KeySignerOf(options.aggregator.tls, revocations_)) {}

void RoundRunner::CheckPrivacy(const LocalJob& job) {
  if (job.job.privacy.is_masked() && options_.aggregator.tls.enabled())
    revocations_.TakeFromServer(uplink_.GetAuthority().revocations());
  masker_.Accept(job);
}

void RoundRunner::Prepare(bool is_same_model) {
  if (local_.offer.model().empty()) return;
  if (!is_same_model) {
    replica_ = Replica(local_.model.architecture, local_.job.recipe.freeze,
                       ShardFolder(options_.shard_folder));
  }
  // It must not wait for another job's round before it joins, or this job may go on without it.
  if (options_.device == nullptr || options_.device->turns().size() == 0)
    session_.learner().Prepare(local_, stop_);
}

void RoundRunner::Forget() {
  replica_ = {};
  kept_ = Kept();
}

void RoundRunner::Run(const v1::Work& work) {
  if (work.round() < 1 || work.round() > local_.job.rounds + 1)
    throw InputError("the aggregator asks for round ", work.round(), " of ", local_.job.rounds);
  stats_.round = work.round();
  if (options_.fault_injector != nullptr && options_.fault_injector->Declines(local_, work))
    return Decline(work);
  // Without a place, it asks for the work again, which also shows that it is alive.
  const std::shared_ptr<void> place =
      options_.places != nullptr ? options_.places->Take(uplink_.heartbeat()) : nullptr;
  if (options_.places != nullptr && !place) return;
  const std::stop_source abandon;
  const std::stop_callback on_stop(stop_, [&] { abandon.request_stop(); });
  const Heartbeats heartbeats(uplink_,
                              {{work.round(), session_.join_request(), abandon, work.step()}});
  const std::string name = Concat(
      local_.offer.digest(), work.round(), "/", static_cast<int>(work.kind()),
      work.measures_ranges(), work.model().SerializeAsString(), work.step().SerializeAsString());
  // Shares come from the ledger, which looks at who is said to have survived.
  if (name != kept_.work || work.step().phase() == v1::MaskStep::UNMASK) {
    kept_ = Kept();
    try {
      if (Compute(work, abandon.get_token())) kept_.work = name;
    } catch (const SecAggRefusal& refusal) {
      LogWarning("worker '", local_.worker, "' declines round ", work.round(), ": ",
                 refusal.what());
      return Decline(work);
    }
  }
  if (!kept_.work.empty()) return Send();
  if (!stop_.stop_requested())
    LogProgress(options_, Concat("round ", work.round(), " went on without this worker"));
}

void RoundRunner::Decline(const v1::Work& work) {
  v1::HeartbeatRequest request;
  request.set_round(work.round());
  if (work.has_step()) *request.mutable_step() = work.step();
  request.add_declined(local_.worker);
  uplink_.Heartbeat(request);
}

// Whether to mask follows from the job that was accepted, and never from the work.
bool RoundRunner::Compute(const v1::Work& work, const std::stop_token& abandon) {
  const bool masked = local_.job.privacy.is_masked();
  if (masked && work.step().phase() != v1::MaskStep::UPLOAD) {
    revocations_.Refresh();
    kept_.encoded = masker_.Answer(local_, work);
    return true;
  }
  replica_.Sync(uplink_, work.model());
  stats_.bytes_down += replica_.TakeTraffic();
  if (masked) masker_.CheckUpload(local_, work, replica_.weights());
  std::shared_ptr<void> device;
  if (options_.device != nullptr) {
    device = options_.device->turns().Take(abandon);
    if (!device && !stop_.stop_requested()) {
      LogWarning(options_.log_prefix, "round ", work.round(),
                 " ended while this device trained for other jobs; if that was by its "
                 "--round-timeout, raise it");
    }
    if (!device) return false;
  }
  session_.Refresh();
  std::optional<LocalResult> result =
      RunLocalRound(local_, session_.learner(), work, replica_.weights(), abandon);
  if (!result ||
      (options_.fault_injector != nullptr && !options_.fault_injector->Alter(*result, abandon)))
    return false;
  kept_.own = result->contribution;
  stats_.samples += kept_.own.training().samples();
  stats_.training_ms += kept_.own.training_ms();
  if (masked) {
    // Masking can cost as much as training, so a simulation's workers take turns at it too.
    const auto turn = session_.learner().TakeTurn(local_, abandon);
    if (turn)
      kept_.encoded = masker_.Upload(local_, work, replica_.weights(), result->round_values);
    return turn != nullptr;
  }
  const Update& update = result->update;
  kept_.encoded = {HeaderFor(local_, work, kept_.own), EncodeCodes(update.codes)};
  kept_.encoded.header.mutable_shifts()->Assign(update.shifts.begin(), update.shifts.end());
  return true;
}

void RoundRunner::Send() {
  const auto& [header, chunks] = kept_.encoded;
  try {
    if (uplink_.SendUpdate(header, chunks).duplicate() || header.evaluation()) return;
  } catch (const CallError& error) {
    if (error.code() != grpc::ABORTED) throw;
    ++stats_.refused;
    LogProgress(options_, error.what());
    throw;
  }
  auto bytes = static_cast<int64_t>(header.ByteSizeLong());
  for (const v1::UpdatePart& chunk : chunks) bytes += static_cast<int64_t>(chunk.ByteSizeLong());
  stats_.bytes_up += bytes;
  if (!HasChange(header)) return;
  ++stats_.updates;
  const v1::Contribution& sent = kept_.own;
  const int64_t passes = sent.training().samples() / std::max<int64_t>(sent.samples(), 1);
  LogProgress(options_, Concat("round ", header.round(), "/", local_.job.rounds, ": trained on ",
                               std::min(sent.training().samples(), sent.samples()), " samples",
                               passes > 1 ? Concat(", ", passes, " times,") : "", " in ",
                               sent.training_ms(), " ms, sent ", FormatBytes(bytes)));
}

}  // namespace niti
