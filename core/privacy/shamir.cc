#include "core/privacy/shamir.h"

#include <openssl/bn.h>

#include <cstdlib>
#include <memory>

#include "core/base/error.h"

namespace niti {
namespace {

// Twice the field's size, so that a coefficient is as good as uniform in it.
constexpr int kCoefficientBytes = 64;

using Number = std::unique_ptr<BIGNUM, decltype(&BN_clear_free)>;

void Computed(bool done) {
  if (!done) throw RunError("OpenSSL cannot compute with large numbers");
}

Number NumberOf(std::string_view bytes) {
  Number number(BN_lebin2bn(reinterpret_cast<const unsigned char*>(bytes.data()),
                            static_cast<int>(bytes.size()), nullptr),
                BN_clear_free);
  Computed(number != nullptr);
  return number;
}

class PrimeField {
 public:
  void Multiply(Number& product, const Number& factor) {
    Computed(BN_mod_mul(product.get(), product.get(), factor.get(), prime_.get(), context()) == 1);
  }

  void Invert(Number& number) {
    Computed(BN_mod_inverse(number.get(), number.get(), prime_.get(), context()) != nullptr);
  }

  std::string Bytes(Number number) {
    std::string bytes(kSecretBytes, 0);
    Computed(BN_nnmod(number.get(), number.get(), prime_.get(), context()) == 1 &&
             BN_bn2lebinpad(number.get(), reinterpret_cast<unsigned char*>(bytes.data()),
                            kSecretBytes) > 0);
    return bytes;
  }

 private:
  BN_CTX* context() const { return context_.get(); }

  Number prime_ = NumberOf("\xED" + std::string(30, '\xFF') + "\x7F");
  std::unique_ptr<BN_CTX, decltype(&BN_CTX_free)> context_{BN_CTX_new(), BN_CTX_free};
};

// These two do not reduce. A polynomial's points are small, so its terms stay short.
void Times(Number& number, int64_t factor) {
  Computed(BN_mul_word(number.get(), std::abs(factor)) == 1);
  if (factor < 0) BN_set_negative(number.get(), 1 - BN_is_negative(number.get()));
}

void Plus(Number& sum, const Number& term) {
  Computed(BN_add(sum.get(), sum.get(), term.get()) == 1);
}

}  // namespace

std::vector<std::string> SplitSecret(std::string_view secret, std::span<const int64_t> holders,
                                     int64_t threshold, const Entropy& entropy) {
  const std::string random = entropy(static_cast<int>(threshold) * kCoefficientBytes);
  std::vector<Number> coefficients;  // the highest first
  for (int64_t i = 1; i < threshold; ++i)
    coefficients.push_back(NumberOf(random.substr(i * kCoefficientBytes, kCoefficientBytes)));
  coefficients.push_back(NumberOf(secret));
  PrimeField field;
  std::vector<std::string> shares;
  for (const int64_t holder : holders) {
    Number value = NumberOf("");
    for (const Number& coefficient : coefficients) {
      Times(value, holder + 1);
      Plus(value, coefficient);
    }
    shares.push_back(field.Bytes(std::move(value)));
  }
  return shares;
}

// Lagrange's formula at zero, summed as one fraction, so that there is one inversion.
std::string JoinShares(std::span<const SecretShare> shares) {
  PrimeField field;
  Number above = NumberOf("");
  Number below = NumberOf("\1");
  for (const SecretShare& share : shares) {
    Number term = NumberOf(share.value);
    Number divisor = NumberOf("\1");
    for (const SecretShare& other : shares) {
      if (&other == &share) continue;
      Times(term, other.holder + 1);
      Times(divisor, other.holder - share.holder);
    }
    field.Multiply(term, below);
    field.Multiply(above, divisor);
    field.Multiply(below, divisor);
    Plus(above, term);
  }
  field.Invert(below);
  field.Multiply(above, below);
  return field.Bytes(std::move(above));
}

}  // namespace niti
