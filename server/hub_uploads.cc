// How a hub checks updates and adds them up.

#include <set>

#include "core/base/log.h"
#include "core/base/text.h"
#include "proto/codec.h"
#include "server/hub.h"

namespace niti {

void Hub::RefuseUpdate(const char* reason, const CallError& error) {
  ++refused_[reason];
  Log(error.is_final() ? LogLevel::kWarning : LogLevel::kDebug,
      Concat("refused an update: ", error.what()));
  throw error;
}

// Returns false if all of the update is counted already.
bool Hub::CheckUpload(const Peer& peer, const v1::UpdateHeader& header) {
  const Session& session = SessionOf(peer, header.session());
  if (header.job_id() != offer_.job_id()) {
    RefuseUpdate("other_job",
                 CallError(grpc::NOT_FOUND, "the update is for job '", Printable(header.job_id()),
                           "', and this is job '", offer_.job_id(), "'"));
  }
  const v1::Work current = CurrentWork();
  std::set<std::string_view> ids;
  int64_t duplicates = 0;
  for (const v1::Contribution& contribution : header.contributions()) {
    const std::string& id = contribution.id();
    const bool held = roster_.HeldBy(header.session(), id) != nullptr;
    try {
      CheckContribution(contribution);
      if (!ids.insert(id).second || (!held && session.relay.empty()))
        throw InputError("it names a worker twice, or another than its sender");
    } catch (const InputError& error) {
      RefuseUpdate("malformed", CallError(grpc::INVALID_ARGUMENT, "the update of '", Printable(id),
                                          "' is malformed: ", error.what()));
    }
    const Verdict verdict =
        current.kind() == v1::Work::FINISHED ? Verdict::kOldRound : Judge(id, header.round());
    if (verdict == Verdict::kOldRound) {
      RefuseUpdate("old_round", CallError(grpc::ABORTED, "the update of '", Printable(id),
                                          "' is for round ", header.round(), ", which is over"));
    }
    if (verdict == Verdict::kNotAsked || !held ||
        header.evaluation() != (current.kind() == v1::Work::EVALUATE)) {
      RefuseUpdate("not_asked", CallError(grpc::ABORTED, "'", Printable(id),
                                          "' was not asked for this in round ", header.round()));
    }
    duplicates += verdict == Verdict::kDuplicate ? 1 : 0;
  }
  if (ids.empty())
    RefuseUpdate("malformed", CallError(grpc::INVALID_ARGUMENT, "the update names no worker"));
  if (duplicates > 0 && duplicates < std::ssize(ids)) {
    RefuseUpdate(
        "duplicate",
        CallError(grpc::ABORTED, "the partial sum includes updates that are counted already"));
  }
  refused_["duplicate"] += duplicates;
  return duplicates == 0;
}

bool Hub::BeginUpload(const Peer& peer, Upload& upload) {
  if (!CheckUpload(peer, upload.header)) return false;
  upload.from_relay = !roster_.Find(upload.header.session())->relay.empty();
  upload.values = upload.header.evaluation() ? 0 : layout_.size;
  uploads_.Enter(upload, now_);
  return true;
}

void Hub::AddToTally(const Upload& upload) {
  const v1::UpdateHeader& header = upload.header;
  if (upload.from_relay) {
    int64_t weight = 0;
    for (const v1::Contribution& contribution : header.contributions())
      weight += tally_.WeightOf(contribution.samples());
    tally_.Merge(DecodeSums(upload.chunks, layout_.size), weight);
    return;
  }
  Update update{DecodeCodes(upload.chunks, layout_.size),
                {header.shifts().begin(), header.shifts().end()}};
  CheckUpdate(layout_, update);
  clipped_ += tally_.Add(std::move(update), header.contributions(0).samples(),
                         CurrentWork().round() - header.round())
                  ? 1
                  : 0;
}

void Hub::Credit(const std::string& token, const v1::Contribution& contribution,
                 int64_t staleness) {
  Member& member = *roster_.HeldBy(token, contribution.id());
  member.info.set_samples(contribution.samples());
  if (const v1::Scores& held = contribution.validation(); held.samples() > 0) {
    member.record.set_accuracy(static_cast<double>(held.correct()) /
                               static_cast<double>(held.samples()));
  }
  if (contribution.training().samples() == 0) return;
  const double seconds =
      static_cast<double>(std::max<int64_t>(contribution.training_ms(), 1)) / 1000;
  member.record.set_updates(member.record.updates() + 1);
  member.record.set_samples_per_second(static_cast<double>(contribution.training().samples()) /
                                       seconds);
  histograms_.training_seconds.Observe(seconds);
  histograms_.staleness.Observe(static_cast<double>(staleness));
}

v1::UpdateReply Hub::FinishUpload(const Peer& peer, const Upload& upload) {
  const v1::UpdateHeader& header = upload.header;
  v1::UpdateReply reply;
  reply.set_duplicate(!CheckUpload(peer, header));
  if (reply.duplicate()) return reply;
  const std::string& sender = header.contributions(0).id();
  if (std::ssize(upload.chunks) <
      CeilDiv(upload.values, upload.from_relay ? kSumsPerChunk : kCodesPerChunk)) {
    RefuseUpdate("incomplete",
                 CallError(grpc::ABORTED, "the update of '", sender, "' was cut short"));
  }
  try {
    if (!header.evaluation()) AddToTally(upload);
  } catch (const InputError& error) {
    RefuseUpdate("malformed", CallError(grpc::INVALID_ARGUMENT, "the update of '", sender,
                                        "' is malformed: ", error.what()));
  }
  const int64_t staleness = CurrentWork().round() - header.round();
  for (const v1::Contribution& contribution : header.contributions()) {
    Credit(header.session(), contribution, staleness);
    Count(contribution, header.round());
  }
  return reply;
}

}  // namespace niti
