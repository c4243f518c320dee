#include "net/credentials.h"

#include <utility>

#include "core/base/log.h"
#include "core/base/mutex.h"
#include "core/base/text.h"
#include "core/base/time.h"

namespace niti {

class Credentials::State {
 public:
  State(TlsPaths paths, Tls first)
      : paths(std::move(paths)),
        identity(first.identity),
        current_(std::make_shared<Tls>(std::move(first))) {
    WarnOfDates();
  }

  std::shared_ptr<const Tls> Current() {
    const MutexLock lock(mutex_);
    if (since_look_.elapsed() < std::chrono::seconds(1)) return current_;
    since_look_ = {};
    try {
      TakeNewFiles();
      trouble_.clear();
    } catch (const InputError& error) {
      // Files are copied one at a time, so a mismatch is worth a warning only if it lasts.
      if (std::exchange(trouble_, error.what()) != trouble_) looks_in_trouble_ = 0;
      if (++looks_in_trouble_ == 2) LogWarning(trouble_, "; the earlier certificate stays in use");
    }
    WarnOfDates();
    return current_;
  }

  const TlsPaths paths;
  const Identity identity;

 private:
  void TakeNewFiles() NITI_REQUIRES(mutex_) {
    Tls next = ReadTls(paths);
    if (next.ca == current_->ca && next.certificate == current_->certificate &&
        next.key == current_->key)
      return;
    CheckTls(paths, next);
    if (next.identity != identity) {
      throw InputError("the new certificate is for the ", ToString(next.identity.role), " '",
                       Printable(next.identity.name), "', and that change takes a restart");
    }
    if (next.own.Problem() != nullptr && current_->own.Problem() == nullptr)
      throw InputError("the new certificate ", next.own.Problem());
    current_ = std::make_shared<Tls>(std::move(next));
    LogInfo("took up new TLS files; our certificate ", current_->own.Expiry());
  }

  void WarnOfDates() NITI_REQUIRES(mutex_) {
    std::string warning;
    if (const std::string own = current_->own.Warning(); !own.empty()) {
      warning = Concat("our certificate ", paths.Or(paths.certificate, "cert.pem"), " ", own);
      if (current_->own.SecondsLeft() < current_->own.until - current_->own.from) {
        warning += Concat("; make new files with 'niti certs issue ", Printable(identity.name),
                          " --renew', and copy them over the old. No restart is needed");
      }
    } else if (const std::string ca = current_->authority.Warning(); !ca.empty()) {
      warning = Concat("the authority ", paths.Or(paths.ca, "ca.pem"), " ", ca);
    }
    if (warning == warned_ && since_warning_.elapsed() < std::chrono::hours(24)) return;
    if (!warning.empty()) LogWarning(warning);
    warned_ = std::move(warning);
    since_warning_ = {};
  }

  Mutex mutex_;
  std::shared_ptr<const Tls> current_ NITI_GUARDED_BY(mutex_);
  Stopwatch since_look_ NITI_GUARDED_BY(mutex_);
  std::string trouble_ NITI_GUARDED_BY(mutex_);  // with the files on disk
  int64_t looks_in_trouble_ NITI_GUARDED_BY(mutex_) = 0;
  std::string warned_ NITI_GUARDED_BY(mutex_);
  Stopwatch since_warning_ NITI_GUARDED_BY(mutex_);
};

Credentials::Credentials(const TlsPaths& paths) {
  if (paths.empty()) return;
  Tls first = ReadTls(paths);
  CheckTls(paths, first);
  state_ = std::make_shared<State>(paths, std::move(first));
}

const TlsPaths& Credentials::paths() const { return state_->paths; }
const Identity& Credentials::identity() const { return state_->identity; }

std::shared_ptr<const Tls> Credentials::Current() const {
  return state_ ? state_->Current() : nullptr;
}

}  // namespace niti
