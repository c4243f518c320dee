#ifndef NITI_NET_CREDENTIALS_H_
#define NITI_NET_CREDENTIALS_H_

#include <memory>
#include <string>

#include "net/tls.h"

namespace niti {

// A process's TLS files, followed through their renewals. Copies share one state. Thread-safe.
class Credentials {
 public:
  // Plain text.
  Credentials() = default;

  // Plain text if there are no paths. Throws InputError for files that could never work. Dates are
  // only warned of, since a clock may be set, or new files may come.
  explicit Credentials(const TlsPaths& paths);

  bool enabled() const { return state_ != nullptr; }

  // These two need enabled(). The identity is the same for every renewal.
  const TlsPaths& paths() const;
  const Identity& identity() const;

  // Null for plain text. At most once a second this looks for new files, and once a day it warns
  // of an expiry. The pointer changes only when the files have.
  std::shared_ptr<const Tls> Current() const;

 private:
  class State;

  std::shared_ptr<State> state_;
};

}  // namespace niti

#endif  // NITI_NET_CREDENTIALS_H_
