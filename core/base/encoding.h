#ifndef NITI_CORE_BASE_ENCODING_H_
#define NITI_CORE_BASE_ENCODING_H_

#include <iconv.h>

#include <string>
#include <string_view>

namespace niti {

// Converts text between two encodings, a piece at a time. Bytes that are not text are dropped.
class Recoder {
 public:
  explicit Recoder(const char* from, const char* to = "UTF-8");
  Recoder(const Recoder&) = delete;
  Recoder& operator=(const Recoder&) = delete;
  ~Recoder() { iconv_close(converter_); }

  // A character that the piece cuts in two comes out with the next piece.
  std::string Convert(std::string_view piece);

 private:
  iconv_t converter_;
  std::string pending_;
};

// Text that is not UTF-8 is taken for Windows-1252.
std::string AsUtf8(std::string_view text);

// "UTF-16LE" or "UTF-16BE" if a file that starts so is in one of them, or else null.
const char* WideEncodingOf(std::string_view head);

}  // namespace niti

#endif  // NITI_CORE_BASE_ENCODING_H_
