#ifndef NITI_NET_REVOCATION_WATCH_H_
#define NITI_NET_REVOCATION_WATCH_H_

#include <cstdint>
#include <filesystem>
#include <map>
#include <memory>
#include <string>
#include <vector>

#include "net/credentials.h"
#include "net/revocations.h"

namespace niti {

// The revocations that a process knows of, from its files and from its server. A certificate is
// revoked if any of them says so. Not thread-safe.
class RevocationWatch {
 public:
  // It follows the list among the TLS files, and `more_files`. Throws InputError if there is one
  // that it cannot use.
  explicit RevocationWatch(Credentials tls, const std::vector<std::string>& more_files = {});

  // Reads the files that have changed. A bad or missing list leaves the last in force.
  void Refresh();

  // Takes the lists that the server has sent, if the authority has signed them.
  void TakeFromServer(const std::string& pem);

  bool Revokes(X509* certificate) const;

  // Every list in force, to pass on.
  std::string Pem() const;

 private:
  struct File {
    std::filesystem::file_time_type version;
    uintmax_t size = 0;
    Revocations lists;
  };

  void Load(const std::string& path, File& file);

  Credentials tls_;
  std::shared_ptr<const Tls> checked_with_;
  std::map<std::string, File> files_;
  Revocations from_server_;
  std::string last_from_server_;
};

// The file that holds the revocations of these TLS files, whether or not it is there. Empty if they
// name none, and there is none beside them.
std::string RevocationsPath(const TlsPaths& paths);

}  // namespace niti

#endif  // NITI_NET_REVOCATION_WATCH_H_
