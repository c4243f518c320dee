#ifndef NITI_NET_PIECES_H_
#define NITI_NET_PIECES_H_

#include <cstdint>
#include <string>
#include <utility>

#include "proto/call_error.h"
#include "proto/limits.h"

namespace niti {

// A download, as far as it has come. It outlives a failed call.
class Pieces {
 public:
  explicit Pieces(int64_t most = kMaxMessageBytes) : most_(most) {}

  const std::string& name() const { return name_; }
  int64_t offset() const { return std::ssize(bytes_); }

  // Takes what came for offset(), of a whole that has this name and size, and returns true once
  // that is all here. If the server now serves another whole, the download starts again.
  bool Add(const std::string& name, int64_t size, const std::string& piece) {
    if (std::exchange(name_, name) != name && offset() > 0) {
      bytes_.clear();
      return false;
    }
    bytes_ += piece;
    if (offset() == size) return true;
    if (!piece.empty() && offset() < size && size <= most_) return false;
    bytes_.clear();
    throw CallError(grpc::DATA_LOSS, "the pieces of a download make no sense");
  }

  std::string Take() { return std::exchange(bytes_, {}); }

 private:
  int64_t most_;
  std::string name_;
  std::string bytes_;
};

}  // namespace niti

#endif  // NITI_NET_PIECES_H_
