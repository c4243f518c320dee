#ifndef NITI_CORE_DATA_TABLES_TEXT_READER_H_
#define NITI_CORE_DATA_TABLES_TEXT_READER_H_

#include <cstdint>
#include <memory>
#include <optional>
#include <string>

#include "core/base/encoding.h"
#include "core/data/stream.h"

namespace niti {

// The characters of a text file, in any of the usual encodings and line endings.
class TextReader {
 public:
  static constexpr int kEnd = -1;

  // `encoding` is iconv's name for it. If it is empty, bytes come out as they are.
  TextReader(std::unique_ptr<ByteStream> stream, const std::string& encoding);

  // A part of another reader's text. It has no name.
  explicit TextReader(std::string_view text) : buffer_(text) {}

  std::string name() const { return stream_ ? stream_->name() : ""; }
  int64_t line() const { return line_; }

  int Peek() { return at_ < buffer_.size() ? static_cast<unsigned char>(buffer_[at_]) : Refill(); }

  // Every kind of line ending comes out as '\n'.
  int Get() {
    const int c = Peek();
    if (c == kEnd) return c;
    ++at_;
    if (c != '\r' && c != '\n') return c;
    if (c == '\r' && Peek() == '\n') ++at_;
    ++line_;
    return '\n';
  }

  // The next characters, as many as have been read from the stream.
  std::string_view buffered() const { return std::string_view(buffer_).substr(at_); }
  // Goes past some of those, which end that many lines.
  void Skip(size_t count, int64_t lines = 0) {
    at_ += count;
    line_ += lines;
  }
  // Buffers up to this many more bytes. False if the stream has none.
  bool Extend(size_t count);

  // Reads the rest of the line as UTF-8, and returns whether it has a line end.
  bool ReadLine(std::string& text);

 private:
  int Refill();

  std::unique_ptr<ByteStream> stream_;
  std::optional<Recoder> recoder_;
  std::string buffer_;
  size_t at_ = 0;
  int64_t line_ = 1;
  int64_t bytes_ = 0;
};

// True if the start of a file could be text.
bool LooksLikeText(std::string_view head);

}  // namespace niti

#endif  // NITI_CORE_DATA_TABLES_TEXT_READER_H_
