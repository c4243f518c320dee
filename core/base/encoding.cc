#include "core/base/encoding.h"

#include <cerrno>
#include <cstdint>

#include "core/base/error.h"
#include "core/base/text.h"

namespace niti {

Recoder::Recoder(const char* from, const char* to) : converter_(iconv_open(to, from)) {
  if (reinterpret_cast<intptr_t>(converter_) == -1)
    throw InputError("this system cannot read ", from, " text; save the file as UTF-8");
}

std::string Recoder::Convert(std::string_view piece) {
  pending_ += piece;
  std::string converted(4 * pending_.size(), '\0');
  char* in = pending_.data();
  char* out = converted.data();
  size_t in_left = pending_.size();
  size_t out_left = converted.size();
  while (iconv(converter_, &in, &in_left, &out, &out_left) == static_cast<size_t>(-1) &&
         errno == EILSEQ) {
    ++in;
    --in_left;
  }
  pending_.erase(0, pending_.size() - in_left);
  converted.resize(converted.size() - out_left);
  return converted;
}

std::string AsUtf8(std::string_view text) {
  return IsUtf8(text) ? std::string(text) : Recoder("WINDOWS-1252").Convert(text);
}

const char* WideEncodingOf(std::string_view head) {
  if (head.starts_with("\xFF\xFE")) return "UTF-16LE";
  if (head.starts_with("\xFE\xFF")) return "UTF-16BE";
  // Without a byte-order mark, plain letters and digits show as alternating zeros.
  const auto zeros_at = [&](size_t parity) {
    for (size_t i = 0; i < 8; ++i) {
      if ((head[i] == 0) != (i % 2 == parity)) return false;
    }
    return true;
  };
  if (head.size() < 8) return nullptr;
  if (zeros_at(1)) return "UTF-16LE";
  return zeros_at(0) ? "UTF-16BE" : nullptr;
}

}  // namespace niti
