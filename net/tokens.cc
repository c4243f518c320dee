#include "net/tokens.h"

#include <ctime>

#include "core/base/digest.h"
#include "core/base/error.h"
#include "core/base/files.h"
#include "core/base/text.h"
#include "core/privacy/crypto.h"
#include "proto/json.h"

namespace niti {
namespace {

constexpr std::string_view kTokenPrefix = "niti-";
constexpr size_t kTokenHalf = 16;
constexpr int kBookVersion = 1;
constexpr int64_t kRememberedSeconds = 7 * 24 * 3600;

}  // namespace

std::string PinOf(const X509* authority) {
  return Sha256({ToPem(authority)}).substr(0, kTokenHalf);
}

std::string ToString(const Token& token) {
  return Concat(kTokenPrefix, Hex(token.pin), Hex(token.secret));
}

Token ParseToken(std::string_view text) {
  text = Trim(text);
  const std::string bytes =
      text.starts_with(kTokenPrefix) ? FromHex(text.substr(kTokenPrefix.size())).value_or("") : "";
  if (bytes.size() != 2 * kTokenHalf) {
    throw InputError("the token is wrong: one from 'niti certs token' is '", kTokenPrefix, "' and ",
                     4 * kTokenHalf, " hexadecimal digits");
  }
  return {bytes.substr(0, kTokenHalf), bytes.substr(kTokenHalf)};
}

std::string TokenName(std::string_view secret) { return Hex(Sha256({secret})); }

std::string ProofOf(const std::string& token_name, const v1::EnrolRequest& request) {
  return DeriveKey(token_name, Concat("enrol ", Hex(Sha256({request.name()})), " ",
                                      Hex(Sha256({request.public_key()}))));
}

v1::Tokens TokenBook::Read() const {
  v1::Tokens book;
  std::error_code missing;
  if (!std::filesystem::exists(path_, missing)) return book;
  if (!ParseStoredJson(ReadFile(path_), book) || book.format_version() != kBookVersion) {
    throw InputError(path_.string(),
                     " is damaged, or from a newer niti; removing it withdraws every token");
  }
  const int64_t forgotten = std::time(nullptr) - kRememberedSeconds;
  auto& tokens = *book.mutable_tokens();
  for (auto token = tokens.begin(); token != tokens.end();)
    token = token->second.expires_at() < forgotten ? tokens.erase(token) : std::next(token);
  return book;
}

void TokenBook::Write(v1::Tokens tokens) const {
  tokens.set_format_version(kBookVersion);
  WriteFile(path_, StoredJson(tokens));
}

}  // namespace niti
