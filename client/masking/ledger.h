#ifndef NITI_CLIENT_MASKING_LEDGER_H_
#define NITI_CLIENT_MASKING_LEDGER_H_

#include <filesystem>
#include <functional>
#include <string>

#include "client/masking/upload_log.h"
#include "niti/v1/stored.pb.h"

namespace niti {

// What a worker has given away in masked jobs, kept where the aggregator cannot reset it. Processes
// with one id may share it. Throws Ineligible. A file that is damaged is never started anew.
class Ledger {
 public:
  // In memory.
  Ledger() = default;
  // In a file of the folder, which is made when it is first needed.
  Ledger(const std::string& folder, const std::string& worker);

  // From the environment: $XDG_STATE_HOME/niti, or ~/.local/state/niti.
  static std::string UsualFolder();

  v1::Ledger Read();

  // Throws unless a round's changes could be written now.
  void CheckRoom();

  // Add to it only within Change.
  UploadLog& uploads() { return uploads_; }

  // The change is durable when this returns, and is not made if `change` throws.
  void Change(const std::function<void(v1::Ledger&)>& change);

 private:
  std::shared_ptr<void> Lock() const;
  v1::Ledger Load() const;

  std::filesystem::path path_;
  v1::Ledger in_memory_;
  UploadLog uploads_;
};

}  // namespace niti

#endif  // NITI_CLIENT_MASKING_LEDGER_H_
