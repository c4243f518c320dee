#ifndef NITI_CLIENT_MASKING_UPLOAD_LOG_H_
#define NITI_CLIENT_MASKING_UPLOAD_LOG_H_

#include <cstdint>
#include <filesystem>
#include <optional>
#include <string>
#include <utility>

namespace niti {

// One training update that a worker has sent under masks. Each field is a short hash.
struct SentUpdate {
  std::string update;   // of all that decides it but the data: the seed, the round and the model
  std::string attempt;  // that it was last sent in
  std::string job;      // kNobody once a second job has had it
  std::string workers;  // with whom it is summed; kNobody if some of them dropped out

  static constexpr size_t kFieldBytes = 12;
  static constexpr const char* kNobody = "------------";
};

// Every such update, over all jobs: see docs/formats.md. It is part of a ledger, and is used under
// that ledger's lock. Throws InputError or RunError.
class UploadLog {
 public:
  // An empty path keeps it in memory.
  explicit UploadLog(std::filesystem::path path = {}) : path_(std::move(path)) {}

  // The last whose field has this value.
  std::optional<SentUpdate> Find(std::string SentUpdate::* field, const std::string& value) const;

  // It is durable when this returns.
  void Add(const SentUpdate& sent);

 private:
  std::filesystem::path path_;
  std::string in_memory_;
};

}  // namespace niti

#endif  // NITI_CLIENT_MASKING_UPLOAD_LOG_H_
