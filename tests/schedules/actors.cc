#include "tests/schedules/actors.h"

#include <gtest/gtest.h>

#include <utility>

#include "client/masking/masker.h"
#include "core/base/digest.h"
#include "proto/codec.h"
#include "proto/offer.h"
#include "proto/update_body.h"
#include "tests/masks/made_up.h"
#include "tests/schedules/oracle.h"

namespace niti {
namespace {

constexpr int64_t kTinyWeights = 3 * kTinyShardBytes;

std::string NewSession(Dice& dice) {
  return Concat(100'000'000 + dice.Below(800'000'000), 1'000'000 + dice.Below(8'000'000));
}

v1::GetWorkRequest WorkRequest(const std::string& session, int64_t wait) {
  v1::GetWorkRequest request;
  request.set_session(session);
  request.set_wait_ms(wait);
  return request;
}

v1::JoinRequest JoinOf(const WorkerTraits& traits, const std::string& session,
                       const v1::JobOffer& offer) {
  v1::JoinRequest join;
  join.set_session(session);
  join.set_offer_digest(offer.digest());
  v1::WorkerInfo& info = *join.add_workers();
  info.set_id(traits.id);
  info.set_instance(SeedKey(0).WithText(session).state);
  info.set_samples(SamplesOf(traits.id));
  if (offer.model().empty())
    *info.mutable_summary() =
        EncodeSummary(traits.one_class ? TinySummary({"a"}) : TinySummary({"a", "b"}));
  return join;
}

EncodedUpdate EncodedUpdateOf(const std::string& id, const v1::JobOffer& offer,
                              const v1::Work& work, const Weights& weights) {
  EncodedUpdate encoded;
  encoded.header.set_job_id(offer.job_id());
  encoded.header.set_round(work.round());
  encoded.header.set_evaluation(work.kind() == v1::Work::EVALUATE);
  v1::Contribution& contribution = *encoded.header.add_contributions();
  contribution.set_id(id);
  contribution.set_samples(SamplesOf(id));
  *contribution.mutable_validation() = EncodeScore({{4, work.round() % 5, 100}});
  if (encoded.header.evaluation()) return encoded;
  const Update update = UpdateOf(id, work.round(), weights);
  encoded.header.add_shifts(update.shifts[0]);
  encoded.chunks.emplace_back().set_packed_codes(PackCodes(update.codes));
  return encoded;
}

// What workers and relays have in common: the two transfers, a call at a time.
class Transferrer : public Actor {
 public:
  Transferrer(int server, bool streams, Dice& dice)
      : Actor(server), dice_(dice), streams_(streams) {
    session = NewSession(dice);
  }

  // A late call for work takes the newest model in place of the one that is being fetched.
  void OnLateCall() override { pinned_ = false; }

 protected:
  Request AskForWork(int64_t wait, v1::GetWorkRequest request = {}) {
    pinned_ = true;
    request.MergeFrom(WorkRequest(session, wait));
    return request;
  }

  // The next call for the model, or nothing if it is all here.
  std::optional<Request> Fetch(const v1::Manifest& model) {
    weights_.exponents.assign(model.exponents().begin(), model.exponents().end());
    for (index_ = 0; index_ < model.shards_size(); ++index_) {
      if (hashes_[index_] == model.shards(index_)) continue;
      if (std::exchange(wanted_, model.shards(index_)) != wanted_) shard_.Clear();
      v1::FetchShardRequest request;
      request.set_session(session);
      request.set_sha256(wanted_);
      request.set_held_sha256(hashes_[index_]);
      request.set_offset(std::ssize(shard_.deflated()));
      request.set_limit(streams_ ? 0 : 4 + dice_.Below(12));
      fetching_ = true;
      return request;
    }
    return std::nullopt;
  }

  void AddPiece(const v1::Shard& piece) {
    fetching_ = false;
    if (!shard_.deflated().empty() && piece.difference() != shard_.difference())
      return shard_.Clear();
    shard_.set_difference(piece.difference());
    *shard_.mutable_deflated() += piece.deflated();
    if (std::ssize(shard_.deflated()) < piece.size()) return;
    try {
      ApplyShard(shard_, wanted_, PieceOf(std::span(weights_.values), index_, kTinyShardBytes));
      hashes_[index_] = wanted_;
    } catch (const InputError& error) {
      ADD_FAILURE() << error.what();
    }
    shard_.Clear();
  }

  Request Upload(const EncodedUpdate& encoded) {
    if (streams_) {
      if (sent_ > std::ssize(encoded.chunks)) return StreamEnd();
      if (sent_ > 0) return encoded.chunks[sent_ - 1];
      v1::UpdatePart first;
      *first.mutable_header() = encoded.header;
      first.mutable_header()->set_session(session);
      return first;
    }
    const std::string body = BodyOf(encoded.chunks);
    size_ = std::ssize(body);
    v1::UpdatePiece piece;
    piece.set_session(session);
    piece.set_sha256(Sha256({body}));
    if (sent_ == 0) {
      *piece.mutable_header() = encoded.header;
      piece.set_size(size_);
      if (dice_.OneIn(3)) piece.set_bytes(body);
    } else {
      piece.set_offset(offset_);
      piece.set_bytes(body.substr(offset_, size_ / 2 + dice_.Below(size_)));
    }
    return piece;
  }

  // Takes the response to a transfer's call. Returns whether an upload has ended well.
  bool Transferred(const Response& response) {
    if (const auto* piece = std::get_if<v1::Shard>(&response)) AddPiece(*piece);
    const auto* progress = std::get_if<v1::PieceReply>(&response);
    if (progress != nullptr) offset_ = progress->received();
    const bool done =
        progress != nullptr ? offset_ == size_ : std::holds_alternative<v1::UpdateReply>(response);
    sent_ =
        !done && (progress != nullptr || std::holds_alternative<Proceed>(response)) ? sent_ + 1 : 0;
    return done;
  }

  void Failed(const CallError& error) {
    EXPECT_FALSE(error.is_final() && error.code() != grpc::ALREADY_EXISTS) << error.what();
    EXPECT_FALSE(fetching_ && pinned_ && error.code() == grpc::ABORTED && !job_was_over)
        << "a download had to start again";
    fetching_ = pinned_ = false;
    sent_ = 0;
  }

  Dice& dice_;
  Weights weights_{std::vector<int8_t>(kTinyWeights)};
  bool pinned_ = false;  // the server owes it the model of its last work

 private:
  bool streams_;
  std::array<std::string, 3> hashes_;
  int index_ = 0;
  std::string wanted_;
  v1::Shard shard_;
  bool fetching_ = false;
  int64_t sent_ = 0;  // calls of the upload
  int64_t offset_ = 0;
  int64_t size_ = 0;
};

class ModelWorker : public Transferrer {
 public:
  ModelWorker(WorkerTraits traits, Dice& dice)
      : Transferrer(traits.server, traits.streams, dice),
        traits_(std::move(traits)),
        masker_({}, *traits_.ledger, {}, SeededEntropy(SeedKey(0).WithText(session).state)) {}

  std::optional<Request> Next(int64_t /*now*/) override {
    if (!knows_offer_) return JobRequest();
    if (!joined_) return JoinOf(traits_, session, offer_);
    if (!work_) return AskForWork(1000);
    const v1::Work& work = *work_;
    if (declines_) return Decline(work);
    if (std::optional<Request> fetch = Fetch(work.model())) return fetch;
    if (!work.has_step()) return Upload(EncodedUpdateOf(traits_.id, offer_, work, weights_));
    try {
      return Upload(Masked(work));
    } catch (const SecAggRefusal&) {
      return Decline(work);
    }
  }

  void Hear(Response response, int64_t /*now*/) override {
    if (const auto* error = std::get_if<CallError>(&response)) {
      Failed(*error);
      alive = error->code() != grpc::ALREADY_EXISTS;
      if (error->code() == grpc::NOT_FOUND) knows_offer_ = false;
      if (error->code() == grpc::NOT_FOUND || error->code() == grpc::UNAVAILABLE) joined_ = false;
      if (error->code() == grpc::ABORTED) work_.reset();
    } else if (auto* offer = std::get_if<v1::JobOffer>(&response)) {
      if (offer->digest() != offer_.digest()) work_.reset();
      offer_ = std::move(*offer);
      knows_offer_ = true;
    } else if (auto* work = std::get_if<v1::Work>(&response)) {
      told = work->kind() == v1::Work::FINISHED;
      declines_ = dice_.OneIn(work->has_step() ? 40 : 12);
      if (work->has_model()) work_ = std::move(*work);
    } else if (std::holds_alternative<v1::JoinReply>(response)) {
      joined_ = true;
    } else if (Transferred(response) || std::holds_alternative<v1::HeartbeatReply>(response)) {
      work_.reset();
    }
  }

 private:
  Request Decline(const v1::Work& work) const {
    v1::HeartbeatRequest request;
    request.set_session(session);
    request.set_round(work.round());
    if (work.has_step()) *request.mutable_step() = work.step();
    request.add_declined(traits_.id);
    return request;
  }

  const EncodedUpdate& Masked(const v1::Work& work) {
    const std::string step = work.step().SerializeAsString();
    if (step == kept_step_) return kept_;
    const JobConfig config(offer_, JobOf(offer_));
    const LocalJob local{traits_.id, offer_, config.job, config.model};
    kept_ = work.step().phase() == v1::MaskStep::UPLOAD
                ? masker_.Upload(local, work, weights_,
                                 RoundValuesOf(traits_.id, work.round(), weights_,
                                               work.kind() == v1::Work::TRAIN))
                : masker_.Answer(local, work);
    kept_step_ = step;
    return kept_;
  }

  WorkerTraits traits_;
  Masker masker_;
  std::string kept_step_;
  EncodedUpdate kept_;
  v1::JobOffer offer_;
  bool knows_offer_ = false;
  bool joined_ = false;
  bool declines_ = false;
  std::optional<v1::Work> work_;
};

class Hoarder : public Actor {
 public:
  Hoarder(int server, Dice& dice) : Actor(server), dice_(dice) {}

  std::optional<Request> Next(int64_t /*now*/) override {
    step_ = step_ > 3 && dice_.OneIn(patience_) ? 0 : step_ + 1;
    switch (step_) {
      case 0:
        return JobRequest();
      case 1:
        session = sessions_.emplace_back(NewSession(dice_));
        return JoinOf({"hoarder"}, session, offer_);
      case 2:
        return WorkRequest(session, 0);
      case 3:
        return Opening();
      default:
        v1::HeartbeatRequest request;
        request.set_session(sessions_[dice_.Below(std::ssize(sessions_))]);
        return request;
    }
  }

  void Hear(Response response, int64_t /*now*/) override {
    if (auto* offer = std::get_if<v1::JobOffer>(&response)) offer_ = std::move(*offer);
    if (auto* work = std::get_if<v1::Work>(&response)) work_ = std::move(*work);
  }

 private:
  std::optional<Request> Opening() {
    if (work_.kind() != v1::Work::TRAIN) return std::nullopt;
    v1::UpdatePart first;
    *first.mutable_header() = EncodedUpdateOf("hoarder", offer_, work_, {}).header;
    first.mutable_header()->set_session(session);
    if (dice_.OneIn(2)) return first;
    v1::UpdatePiece piece;
    piece.set_session(session);
    piece.set_sha256(Sha256({Concat(dice_.Below(2))}));
    piece.set_size(9);
    *piece.mutable_header() = first.header();
    return piece;
  }

  Dice& dice_;
  int64_t patience_ = dice_.OneIn(3) ? 2 : 60;  // about as many calls go by between two joins
  int64_t step_ = -1;
  std::vector<std::string> sessions_;
  v1::JobOffer offer_;
  v1::Work work_;
};

class ModelUplink : public Transferrer {
 public:
  ModelUplink(RelayJob& relay, int own, int upstream, Switchboard& network, Dice& dice)
      : Transferrer(upstream, dice.OneIn(3), dice), relay_(relay), own_(own), network_(network) {}

  std::optional<Request> Next(int64_t now) override {
    if (!upstream_call_) upstream_call_ = relay_.NextUpstreamCall(now);
    if (std::holds_alternative<AskJob>(*upstream_call_)) return JobRequest();
    if (const auto* ask = std::get_if<AskWork>(&*upstream_call_))
      return AskForWork(100, ask->request);
    if (auto* join = std::get_if<v1::JoinRequest>(&*upstream_call_)) {
      join->set_session(session);
      return *join;
    }
    if (auto* declined = std::get_if<v1::HeartbeatRequest>(&*upstream_call_)) {
      declined->set_session(session);
      return *declined;
    }
    if (const auto* sum = std::get_if<std::shared_ptr<const EncodedUpdate>>(&*upstream_call_))
      return Upload(**sum);
    if (const auto* download = std::get_if<Download>(&*upstream_call_)) {
      if (std::optional<Request> fetch = Fetch(download->model)) return fetch;
      Conclude(std::make_shared<const Weights>(weights_), now);
    } else {
      Conclude(Completed(), now);
    }
    return std::nullopt;
  }

  void Hear(Response response, int64_t now) override {
    if (const auto* error = std::get_if<CallError>(&response)) {
      Failed(*error);
      Conclude(*error, now);
    } else if (const auto* offer = std::get_if<v1::JobOffer>(&response)) {
      Conclude(*offer, now);
    } else if (const auto* joined = std::get_if<v1::JoinReply>(&response)) {
      pinned_ = false;  // the session may be a new one
      Conclude(*joined, now);
    } else if (const auto* work = std::get_if<v1::Work>(&response)) {
      Conclude(*work, now);
    } else if (Transferred(response) || std::holds_alternative<v1::HeartbeatReply>(response)) {
      Conclude(Completed(), now);
    }
  }

 private:
  void Conclude(Outcome outcome, int64_t now) {
    upstream_call_.reset();
    network_.Carry(own_,
                   network_.node(own_).front->Apply(relay_.Conclude(std::move(outcome), now), now));
  }

  RelayJob& relay_;
  int own_;
  Switchboard& network_;
  std::optional<UpstreamCall> upstream_call_;
};

}  // namespace

std::shared_ptr<Actor> MakeWorker(const WorkerTraits& traits, Dice& dice) {
  return std::make_shared<ModelWorker>(traits, dice);
}

std::shared_ptr<Actor> MakeHoarder(int server, Dice& dice) {
  return std::make_shared<Hoarder>(server, dice);
}

std::shared_ptr<Actor> MakeUplink(RelayJob& relay, int own, int upstream, Switchboard& network,
                                  Dice& dice) {
  return std::make_shared<ModelUplink>(relay, own, upstream, network, dice);
}

}  // namespace niti
