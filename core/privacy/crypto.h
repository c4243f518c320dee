#ifndef NITI_CORE_PRIVACY_CRYPTO_H_
#define NITI_CORE_PRIVACY_CRYPTO_H_

#include <cstddef>
#include <functional>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <string_view>

struct evp_pkey_st;
struct evp_cipher_ctx_st;

// The primitives that masks need, all from OpenSSL. A failure of OpenSSL itself is a RunError.
namespace niti {

inline constexpr size_t kSecretBytes = 32;
inline constexpr size_t kSealBytes = 16;

// Gives so many unpredictable bytes: RandomBytes, but for tests that replay a schedule.
using Entropy = std::function<std::string(int count)>;

// 254 random bits, which serve as a private key or a seed, and can be split into shares.
std::string NewSecret(const Entropy& entropy);

// X25519.
class KeyPair {
 public:
  explicit KeyPair(std::string_view secret);

  std::string PublicKey() const;

  // Nothing if the other key is not a sound one.
  std::optional<std::string> Agree(std::string_view public_key) const;

 private:
  std::shared_ptr<evp_pkey_st> key_;
};

// HKDF with SHA-256.
std::string DeriveKey(std::string_view secret, std::string_view purpose);

// AES-256-GCM. There is no nonce, so a key must seal only one text.
std::string Seal(std::string_view key, std::string_view text);
std::optional<std::string> Unseal(std::string_view key, std::string_view sealed);

// AES-128 in counter mode, under the first half of a derived key.
class KeyStream {
 public:
  explicit KeyStream(std::string_view key);

  // At most a few megabytes at a time.
  void Fill(std::span<std::byte> bytes);

 private:
  std::shared_ptr<evp_cipher_ctx_st> context_;
};

}  // namespace niti

#endif  // NITI_CORE_PRIVACY_CRYPTO_H_
