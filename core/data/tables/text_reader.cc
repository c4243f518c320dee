#include "core/data/tables/text_reader.h"

#include <algorithm>

#include "core/base/error.h"
#include "core/data/source.h"

namespace niti {
namespace {

constexpr size_t kMaxLineBytes = 1 << 28;

}  // namespace

bool LooksLikeText(std::string_view head) {
  const auto binary = [](unsigned char c) { return c < 9 || (c > 13 && c < 0x1A); };
  return WideEncodingOf(head) != nullptr || std::ranges::none_of(head, binary);
}

TextReader::TextReader(std::unique_ptr<ByteStream> stream, const std::string& encoding)
    : stream_(std::move(stream)) {
  if (!encoding.empty()) recoder_.emplace(encoding.c_str());
  if (Peek() != kEnd && buffer_.starts_with("\xEF\xBB\xBF")) at_ = 3;
}

int TextReader::Refill() {
  while (at_ == buffer_.size()) {
    at_ = 0;
    buffer_.resize(1 << 16);
    buffer_.resize(stream_->Read(buffer_));
    if (buffer_.empty()) return kEnd;
    bytes_ += std::ssize(buffer_);
    if (bytes_ > kMaxDataBytes) throw InputError(name(), " is larger than the limit of 1 TiB");
    if (recoder_) buffer_ = recoder_->Convert(buffer_);
  }
  return static_cast<unsigned char>(buffer_[at_]);
}

bool TextReader::ReadLine(std::string& text) {
  text.clear();
  int c = Get();
  for (; c != kEnd && c != '\n'; c = Get()) {
    if (text.size() == kMaxLineBytes)
      throw InputError(name(), ", row ", line_, " is longer than 256 MiB");
    text += static_cast<char>(c);
  }
  text = AsUtf8(text);
  return c != kEnd;
}

}  // namespace niti
