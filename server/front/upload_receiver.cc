#include "server/front/upload_receiver.h"

#include <algorithm>
#include <utility>

#include "proto/limits.h"
#include "proto/masks.h"

namespace niti {
namespace {

using Stage = Upload::Stage;

constexpr int64_t kLongestQueueMs = 2000;
constexpr int64_t kLongestStallMs = 15'000;  // while others wait; the worker timeout, if shorter
constexpr int64_t kLeastProgress = 1024;     // bytes

std::string SenderOf(const Session& session, const std::string& token) {
  return session.relay.empty() ? "w" + session.claimed.begin()->first : "r" + token;
}

Response Done(const Upload& upload, bool duplicate) {
  if (upload.is_stream()) {
    v1::UpdateReply reply;
    reply.set_duplicate(duplicate);
    return reply;
  }
  v1::PieceReply reply;
  reply.set_received(upload.size);
  reply.set_duplicate(duplicate);
  return reply;
}

}  // namespace

UploadReceiver::UploadReceiver(const JobLogic& job, Roster& roster, Output& output, int64_t slots)
    : job_(job), roster_(roster), output_(output), slots_(slots) {
  for (const char* reason :
       {"busy", "duplicate", "incomplete", "malformed", "not_asked", "old_round", "other_job"})
    refused_[reason] = 0;
}

void UploadReceiver::Count(const UpdateRefusal& refusal) {
  ++refused_[refusal.reason()];
  output_.report.Note(refusal.is_final() ? LogLevel::kWarning : LogLevel::kDebug,
                      "refused an update: ", refusal.what());
}

bool UploadReceiver::Counts(const v1::UpdateHeader& header, const Session& session) {
  try {
    if (CheckHeader(header, session, job_)) return true;
  } catch (const UpdateRefusal& refusal) {
    Count(refusal);
    throw;
  }
  refused_["duplicate"] += header.contributions_size();
  return false;
}

// A sender's new upload takes over from its last: the bytes and the slot too, if it is the same.
void UploadReceiver::Open(Upload upload, const Session& session, int64_t now) {
  upload.header.DiscardUnknownFields();
  if (!Counts(upload.header, session))
    return output_.replies.push_back({upload.call, Done(upload, true)});
  upload.sender = SenderOf(session, upload.header.session());
  upload.shape = {HasChange(upload.header) ? job_.config().layout.size : 0, !session.relay.empty(),
                  upload.header.step().bits()};
  if (upload.is_stream()) upload.size = upload.shape.MostBytes();
  if (upload.size > upload.shape.MostBytes() || upload.size < std::ssize(upload.body))
    throw CallError(grpc::INVALID_ARGUMENT, "the update's size does not fit the job's model");
  upload.bytes = upload.size + static_cast<int64_t>(upload.header.SpaceUsedLong());
  upload.moved_at = now;

  if (Upload* last = slots_.Of(upload.sender)) {
    if (last->stage == Stage::kSending && !upload.is_stream() && last->sha256 == upload.sha256 &&
        last->size == upload.size && upload.body.empty() && upload.bytes <= last->bytes + 1024) {
      last->header = std::move(upload.header);
      last->call = upload.call;
      return GoOn(*last, now);
    }
    End(*last, CallError(grpc::ABORTED, "a newer upload of its sender has taken its place"));
  }
  Upload& queued = slots_.Enqueue(std::move(upload));
  if (queued.is_stream()) streams_[queued.call] = &queued;
}

void UploadReceiver::Take(CallId call, const Session& session, v1::UpdatePiece piece, int64_t now) {
  if (piece.has_header()) {
    if (piece.sha256().size() != 32 || piece.offset() != 0 ||
        std::ssize(piece.bytes()) > kMaxPieceBytes)
      throw CallError(grpc::INVALID_ARGUMENT, "the first piece of an update is malformed");
    // The fleet may have grown since the sender was told what to send. It will send these again.
    if (std::ssize(piece.bytes()) > std::max(kMaxOpeningBytes, roster_.SpareBytes()))
      piece.clear_bytes();
    piece.mutable_header()->set_session(piece.session());
    return Open({.header = std::move(*piece.mutable_header()),
                 .sha256 = piece.sha256(),
                 .size = piece.size(),
                 .body = piece.bytes(),
                 .call = call},
                session, now);
  }
  Upload* upload = slots_.Of(SenderOf(session, piece.session()));
  if (upload == nullptr || upload->is_stream() || upload->stage != Stage::kSending ||
      upload->sha256 != piece.sha256()) {
    throw CallError(grpc::ABORTED,
                    "the upload has been dropped: its round is over, or it had stalled");
  }
  // A piece from a connection that was cut may come late, and then changes nothing.
  if (const int64_t held = std::ssize(upload->body); piece.offset() == held) {
    if (std::ssize(piece.bytes()) > upload->size - held)
      throw CallError(grpc::INVALID_ARGUMENT, "the update's pieces are larger than its size");
    upload->body += piece.bytes();
    if (std::ssize(upload->body) / kLeastProgress > held / kLeastProgress) upload->moved_at = now;
  }
  upload->header.set_session(piece.session());
  upload->call = call;
  GoOn(*upload, now);
}

void UploadReceiver::OpenStream(CallId call, const Session& session, v1::UpdateHeader header,
                                int64_t now) {
  Open({.header = std::move(header), .call = call}, session, now);
}

void UploadReceiver::AddChunk(CallId call, v1::UpdatePart chunk, int64_t now) {
  Upload& upload = *streams_.at(call);
  chunk.DiscardUnknownFields();
  Refusing([&] { upload.shape.Check(chunk, upload.chunks++); });
  AppendChunk(chunk, upload.body);
  upload.moved_at = now;
  GoOn(upload, now);
}

void UploadReceiver::EndStream(CallId call) {
  streams_.at(call)->stage = Stage::kWhole;
  ++whole_;
}

// Asks an admitted upload for more, unless it is whole.
void UploadReceiver::GoOn(Upload& upload, int64_t now) {
  if (Session* session = roster_.Find(upload.header.session())) session->last_seen = now;
  if (upload.is_stream()) return output_.replies.push_back({upload.call, Proceed()});
  if (std::ssize(upload.body) == upload.size) {
    upload.stage = Stage::kWhole;
    ++whole_;
    return;
  }
  v1::PieceReply reply;
  reply.set_received(std::ssize(upload.body));
  output_.replies.push_back({std::exchange(upload.call, 0), reply});
}

std::optional<Delivered> UploadReceiver::Next(int64_t now) {
  std::optional<Delivered> delivered;
  do {
    while (Upload* upload = slots_.Admit()) {
      upload->body.reserve(upload->size);
      upload->moved_at = now;
      GoOn(*upload, now);
    }
    if (whole_ == 0 || job_.IsBusy()) break;
    slots_.ForEachAdmitted([&](Upload& upload) {
      if (!delivered && upload.stage == Stage::kWhole) delivered = Finish(upload);
    });
  } while (!delivered);
  return delivered;
}

// The round may have moved on since the header was checked.
std::optional<Delivered> UploadReceiver::Finish(Upload& upload) {
  std::optional<Delivered> delivered;
  Response response;
  try {
    const Session* session = roster_.Find(upload.header.session());
    if (session == nullptr || session->is_ousted())
      throw CallError(grpc::ABORTED, "the session has ended");
    if (CheckHeader(upload.header, *session, job_)) delivered = Unpack(upload, job_.config());
    if (!delivered) refused_["duplicate"] += upload.header.contributions_size();
    response = Done(upload, !delivered);
  } catch (const UpdateRefusal& refusal) {
    Count(refusal);
    response.emplace<CallError>(refusal);
  } catch (const CallError& error) {
    response = error;
  }
  End(upload, std::move(response));
  return delivered;
}

std::optional<CallError> UploadReceiver::WhyEnd(const Upload& upload, int64_t now) {
  if (upload.stage == Stage::kWhole) return std::nullopt;
  const Session* session = roster_.Find(upload.header.session());
  if (job_.IsPast(upload.header.round(), upload.header.step()) ||
      (upload.call != 0 && (session == nullptr || session->is_ousted())))
    return CallError(grpc::ABORTED, "the round or the session has ended");
  const int64_t still = now - upload.moved_at;
  if (upload.stage == Stage::kQueued && still >= kLongestQueueMs) {
    ++refused_["busy"];
    return CallError(grpc::RESOURCE_EXHAUSTED, "all ", slots_.in_use(), " upload slots are in use");
  }
  if (upload.stage == Stage::kSending && slots_.has_queue() &&
      still >= std::min(kLongestStallMs, job_.config().job.worker_timeout)) {
    ++refused_["incomplete"];
    return CallError(grpc::ABORTED, "the upload has stalled, and others wait for its slot");
  }
  return std::nullopt;
}

void UploadReceiver::Sweep(int64_t now) {
  bool freed = false;
  slots_.ForEach([&](const Upload& upload) {
    // Those in the queue first get their chance at a slot that this has freed.
    if (freed && upload.stage == Stage::kQueued) return;
    if (const std::optional<CallError> error = WhyEnd(upload, now)) {
      freed = freed || upload.stage != Stage::kQueued;
      return End(upload, *error);
    }
    // A stream's progress shows only with each whole chunk, and its heartbeats wait behind that.
    const int64_t chunk = upload.size / std::max<int64_t>(upload.shape.chunks(), 1);
    if (upload.is_stream() && now - upload.moved_at < SlowTransferMs(chunk)) {
      if (Session* session = roster_.Find(upload.header.session())) session->last_seen = now;
    }
  });
}

void UploadReceiver::End(const Upload& upload, Response response) {
  if (upload.call != 0) {
    streams_.erase(upload.call);
    output_.replies.push_back({upload.call, std::move(response)});
  }
  whole_ -= upload.stage == Stage::kWhole ? 1 : 0;
  slots_.Remove(upload);
}

void UploadReceiver::Abort(CallId call, const CallError& error) { End(*streams_.at(call), error); }

void UploadReceiver::AbortAll(const CallError& error) {
  slots_.ForEach([&](const Upload& upload) { End(upload, error); });
}

}  // namespace niti
