#ifndef NITI_CORE_BASE_DIGEST_H_
#define NITI_CORE_BASE_DIGEST_H_

#include <initializer_list>
#include <memory>
#include <optional>
#include <string>
#include <string_view>

struct evp_md_ctx_st;

namespace niti {

// SHA-256 of bytes that come a piece at a time.
class Hasher {
 public:
  Hasher();

  void Add(std::string_view bytes);
  std::string Finish();

 private:
  std::unique_ptr<evp_md_ctx_st, void (*)(evp_md_ctx_st*)> context_;
};

// The 32-byte SHA-256 of the parts, end to end.
std::string Sha256(std::initializer_list<std::string_view> parts);

std::string Hex(std::string_view bytes);
// Nothing unless the text is pairs of hexadecimal digits.
std::optional<std::string> FromHex(std::string_view text);

// Unpredictable bytes, for names that must not collide. Never for training.
std::string RandomBytes(int count);

}  // namespace niti

#endif  // NITI_CORE_BASE_DIGEST_H_
