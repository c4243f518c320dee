#include "core/privacy/crypto.h"

#include <openssl/core_names.h>
#include <openssl/err.h>
#include <openssl/evp.h>
#include <openssl/kdf.h>

#include <algorithm>
#include <array>

#include "core/base/error.h"

namespace niti {
namespace {

constexpr std::array<unsigned char, 16> kZeroNonce{};

void Insist(bool done, const char* what) {
  if (!done) throw RunError("OpenSSL cannot ", what);
}

const unsigned char* In(std::string_view bytes) {
  return reinterpret_cast<const unsigned char*>(bytes.data());
}

unsigned char* Out(std::string& bytes) { return reinterpret_cast<unsigned char*>(bytes.data()); }

std::shared_ptr<EVP_CIPHER_CTX> StartCipher(const EVP_CIPHER* cipher, std::string_view key,
                                            bool encrypts) {
  std::shared_ptr<EVP_CIPHER_CTX> context(EVP_CIPHER_CTX_new(), EVP_CIPHER_CTX_free);
  Insist(context && key.size() == kSecretBytes &&
             EVP_CipherInit_ex(context.get(), cipher, nullptr, In(key), kZeroNonce.data(),
                               encrypts ? 1 : 0) == 1,
         "start AES");
  return context;
}

// False if the text's tag is wrong.
bool RunCipher(EVP_CIPHER_CTX* context, std::string_view in, std::string& out) {
  int written = 0;
  return EVP_CipherUpdate(context, Out(out), &written, In(in), static_cast<int>(in.size())) == 1 &&
         EVP_CipherFinal_ex(context, Out(out) + written, &written) == 1;
}

}  // namespace

std::string NewSecret(const Entropy& entropy) {
  std::string secret = entropy(kSecretBytes);
  secret.back() &= 0x3F;  // X25519 sets these two bits itself
  return secret;
}

KeyPair::KeyPair(std::string_view secret)
    : key_(EVP_PKEY_new_raw_private_key(EVP_PKEY_X25519, nullptr, In(secret), secret.size()),
           EVP_PKEY_free) {
  Insist(key_ != nullptr, "make an X25519 key");
}

std::string KeyPair::PublicKey() const {
  std::string key(kSecretBytes, 0);
  size_t size = key.size();
  Insist(EVP_PKEY_get_raw_public_key(key_.get(), Out(key), &size) == 1, "make an X25519 key");
  return key;
}

std::optional<std::string> KeyPair::Agree(std::string_view public_key) const {
  const std::shared_ptr<EVP_PKEY> other(
      EVP_PKEY_new_raw_public_key(EVP_PKEY_X25519, nullptr, In(public_key), public_key.size()),
      EVP_PKEY_free);
  const std::shared_ptr<EVP_PKEY_CTX> context(EVP_PKEY_CTX_new(key_.get(), nullptr),
                                              EVP_PKEY_CTX_free);
  std::string secret(kSecretBytes, 0);
  size_t size = secret.size();
  if (other && context && EVP_PKEY_derive_init(context.get()) == 1 &&
      EVP_PKEY_derive_set_peer(context.get(), other.get()) == 1 &&
      EVP_PKEY_derive(context.get(), Out(secret), &size) == 1)
    return secret;
  ERR_clear_error();
  return std::nullopt;
}

std::string DeriveKey(std::string_view secret, std::string_view purpose) {
  static EVP_KDF* const hkdf = EVP_KDF_fetch(nullptr, "HKDF", nullptr);
  const std::shared_ptr<EVP_KDF_CTX> context(EVP_KDF_CTX_new(hkdf), EVP_KDF_CTX_free);
  std::string digest = "SHA256";
  std::string input(secret);
  std::string info(purpose);
  const std::array parameters = {
      OSSL_PARAM_construct_utf8_string(OSSL_KDF_PARAM_DIGEST, digest.data(), 0),
      OSSL_PARAM_construct_octet_string(OSSL_KDF_PARAM_KEY, input.data(), input.size()),
      OSSL_PARAM_construct_octet_string(OSSL_KDF_PARAM_INFO, info.data(), info.size()),
      OSSL_PARAM_construct_end()};
  std::string key(kSecretBytes, 0);
  Insist(context && EVP_KDF_derive(context.get(), Out(key), key.size(), parameters.data()) == 1,
         "derive a key");
  return key;
}

std::string Seal(std::string_view key, std::string_view text) {
  const auto context = StartCipher(EVP_aes_256_gcm(), key, true);
  std::string sealed(text.size() + kSealBytes, 0);
  Insist(RunCipher(context.get(), text, sealed) &&
             EVP_CIPHER_CTX_ctrl(context.get(), EVP_CTRL_GCM_GET_TAG, kSealBytes,
                                 Out(sealed) + text.size()) == 1,
         "encrypt");
  return sealed;
}

std::optional<std::string> Unseal(std::string_view key, std::string_view sealed) {
  if (sealed.size() < kSealBytes) return std::nullopt;
  const auto context = StartCipher(EVP_aes_256_gcm(), key, false);
  std::string text(sealed.size() - kSealBytes, 0);
  std::string tag(sealed.substr(text.size()));
  if (EVP_CIPHER_CTX_ctrl(context.get(), EVP_CTRL_GCM_SET_TAG, kSealBytes, tag.data()) == 1 &&
      RunCipher(context.get(), sealed.substr(0, text.size()), text))
    return text;
  ERR_clear_error();
  return std::nullopt;
}

KeyStream::KeyStream(std::string_view key) : context_(StartCipher(EVP_aes_128_ctr(), key, true)) {}

void KeyStream::Fill(std::span<std::byte> bytes) {
  std::ranges::fill(bytes, std::byte{0});
  auto* data = reinterpret_cast<unsigned char*>(bytes.data());
  int written = 0;
  Insist(
      EVP_EncryptUpdate(context_.get(), data, &written, data, static_cast<int>(bytes.size())) == 1,
      "encrypt");
}

}  // namespace niti
