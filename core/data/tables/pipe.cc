#include "core/data/tables/pipe.h"

#include "core/base/error.h"
#include "core/base/files.h"
#include "core/data/source.h"
#include "core/data/tables/text_reader.h"

namespace niti {

class Pipe::Stream : public ByteStream {
 public:
  explicit Stream(const Pipe& pipe) : ByteStream(pipe.name_), pipe_(pipe) {}

  int64_t MostBytes() const override { return kMaxDataBytes; }

  size_t Read(std::span<char> buffer) override {
    const size_t end = pipe_.released_ ? pipe_.received_.size() : pipe_.held_;
    if (at_ == end) return pipe_.released_ ? pipe_.Receive(buffer) : 0;
    const size_t count =
        pipe_.received_.copy(buffer.data(), std::min(buffer.size(), end - at_), at_);
    at_ += count;
    return count;
  }

 private:
  const Pipe& pipe_;
  size_t at_ = 0;
};

size_t Pipe::Receive(std::span<char> buffer) const { return ReadSome(descriptor_, buffer, name_); }

bool Pipe::HoldLine() {
  constexpr size_t kMostHeld = 1 << 26;
  for (std::string piece(1 << 16, '\0');;) {
    held_ = std::min(received_.find_first_of("\r\n", held_), received_.size());
    if (held_ < received_.size()) {
      held_ += received_.compare(held_, 2, "\r\n") == 0 ? 2 : 1;
      return true;
    }
    const size_t count = Receive(piece);
    if (count == 0) return false;
    received_.append(piece, 0, count);
    if (received_.size() > kMostHeld || !LooksLikeText(received_.substr(0, 64))) {
      throw InputError(name_,
                       " is not lines of text; give images and packed data as files, and sound to "
                       "a model of sound");
    }
  }
}

std::unique_ptr<ByteStream> Pipe::Open() { return std::make_unique<Stream>(*this); }

}  // namespace niti
