#ifndef NITI_NET_TOKENS_H_
#define NITI_NET_TOKENS_H_

#include <cstdint>
#include <filesystem>
#include <string>
#include <string_view>

#include "net/x509.h"
#include "niti/v1/enrolment.pb.h"
#include "niti/v1/stored.pb.h"

// Enrolment tokens: see docs/security.md.
namespace niti {

struct Token {
  std::string pin;  // tells its authority from any other
  std::string secret;
};

std::string PinOf(const X509* authority);
std::string ToString(const Token& token);
// Throws an InputError that does not quote the text.
Token ParseToken(std::string_view text);

// How logs and the book name a token: its secret's SHA-256, in hexadecimal.
std::string TokenName(std::string_view secret);

// Shows that the maker of this request has the token, and is of no use for any other name or key.
std::string ProofOf(const std::string& token_name, const v1::EnrolRequest& request);

// An authority's tokens. One that has expired is remembered for a week, so that a device can be
// told what is wrong. Hold the authority's lock from a Read to its Write.
class TokenBook {
 public:
  explicit TokenBook(const std::filesystem::path& authority) : path_(authority / ".tokens") {}

  // Throws InputError.
  v1::Tokens Read() const;
  void Write(v1::Tokens tokens) const;

 private:
  std::filesystem::path path_;
};

}  // namespace niti

#endif  // NITI_NET_TOKENS_H_
