#include "core/data/tables/text_reader.h"

#include <algorithm>
#include <cstring>
#include <utility>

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

bool TextReader::Extend(size_t count) {
  if (!stream_) return false;
  const size_t kept = buffer_.size() - at_;
  std::memmove(buffer_.data(), &buffer_[std::exchange(at_, 0)], kept);
  buffer_.resize(kept + count);
  count = stream_->Read(std::span(buffer_).subspan(kept));
  buffer_.resize(kept + count);
  bytes_ += static_cast<int64_t>(count);
  if (bytes_ > kMaxDataBytes) throw InputError(name(), " is larger than the limit of 1 TiB");
  if (recoder_ && count > 0) buffer_.replace(kept, count, recoder_->Convert(buffer_.substr(kept)));
  return count > 0;
}

int TextReader::Refill() {
  while (at_ == buffer_.size()) {
    if (!Extend(1 << 16)) return kEnd;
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
