#ifndef NITI_SERVER_FRONT_UPLOAD_RECEIVER_H_
#define NITI_SERVER_FRONT_UPLOAD_RECEIVER_H_

#include <cstdint>
#include <map>
#include <optional>
#include <string>

#include "server/front/calls.h"
#include "server/front/update_checks.h"

namespace niti {

// Takes updates in, as streams or in pieces, until they are whole. An upload in pieces outlives its
// connection and its session, and keeps its slot for as long as it moves or nobody waits.
//
// Each call is answered in the output, now or later, unless its method throws CallError.
class UploadReceiver {
 public:
  // All three must outlive it.
  UploadReceiver(const JobLogic& job, Roster& roster, Output& output, int64_t slots);

  void Take(CallId call, const Session& session, v1::UpdatePiece piece, int64_t now);

  void OpenStream(CallId call, const Session& session, v1::UpdateHeader header, int64_t now);
  bool IsStreaming(CallId call) const { return streams_.contains(call); }
  void AddChunk(CallId call, v1::UpdatePart chunk, int64_t now);
  void EndStream(CallId call);

  // Fills the slots that are free, and returns a whole update that counts, if there is one and the
  // job can take it.
  std::optional<Delivered> Next(int64_t now);

  // Ends the uploads that cannot count, or have waited or stalled too long.
  void Sweep(int64_t now);

  // Ends a stream, or every upload.
  void Abort(CallId call, const CallError& error);
  void AbortAll(const CallError& error);

  // Updates that did not count, by reason.
  const std::map<std::string, int64_t>& refused() const { return refused_; }

 private:
  void Open(Upload upload, const Session& session, int64_t now);
  bool Counts(const v1::UpdateHeader& header, const Session& session);
  void GoOn(Upload& upload, int64_t now);
  std::optional<Delivered> Finish(Upload& upload);
  std::optional<CallError> WhyEnd(const Upload& upload, int64_t now);
  void End(const Upload& upload, Response response);
  void Count(const UpdateRefusal& refusal);

  const JobLogic& job_;
  Roster& roster_;
  Output& output_;
  UploadSlots slots_;
  std::map<CallId, Upload*> streams_;
  int64_t whole_ = 0;
  std::map<std::string, int64_t> refused_;
};

}  // namespace niti

#endif  // NITI_SERVER_FRONT_UPLOAD_RECEIVER_H_
