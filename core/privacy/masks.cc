#include "core/privacy/masks.h"

#include <algorithm>
#include <array>

#include "core/base/error.h"
#include "core/base/shape.h"
#include "core/privacy/crypto.h"

namespace niti {
namespace {

template <typename Word>
void AddStream(KeyStream& stream, bool negated, std::span<Word> sums) {
  std::array<Word, 2048> mask;
  for (; !sums.empty(); sums = sums.subspan(std::min(mask.size(), sums.size()))) {
    const size_t count = std::min(mask.size(), sums.size());
    stream.Fill(std::as_writable_bytes(std::span(mask).first(count)));
    if (negated) {
      for (size_t i = 0; i < count; ++i) sums[i] -= mask[i];
    } else {
      for (size_t i = 0; i < count; ++i) sums[i] += mask[i];
    }
  }
}

void AddMask(const std::string& key, bool negated, Residues& sum) {
  KeyStream stream(key);
  AddStream(stream, negated, std::span(sum.counts));
  AddStream(stream, negated, std::span(sum.values));
}

std::string OwnKey(std::string_view seed, std::string_view binding) {
  return DeriveKey(seed, Concat("own mask ", binding));
}

}  // namespace

void Residues::operator+=(const Residues& more) {
  values.resize(more.values.size());
  counts.resize(more.counts.size());
  for (size_t i = 0; i < values.size(); ++i) values[i] += more.values[i];
  for (size_t i = 0; i < counts.size(); ++i) counts[i] += more.counts[i];
}

void AddPairMask(std::string_view agreed, std::string_view binding, int64_t place, int64_t other,
                 Residues& sum) {
  AddMask(DeriveKey(agreed, Concat("pair mask ", binding)), place > other, sum);
}

void AddOwnMask(std::string_view seed, std::string_view binding, Residues& sum) {
  AddMask(OwnKey(seed, binding), false, sum);
}

void RemoveOwnMask(std::string_view seed, std::string_view binding, Residues& sum) {
  AddMask(OwnKey(seed, binding), true, sum);
}

std::string PackResidues(std::span<const uint32_t> values, int bits) {
  std::string bytes;
  bytes.reserve(CeilDiv<size_t>(bits * values.size(), 8));
  uint64_t pending = 0;
  int held = 0;
  for (const uint32_t value : values) {
    pending |= (value & ((uint64_t{1} << bits) - 1)) << held;
    for (held += bits; held >= 8; held -= 8, pending >>= 8) bytes += static_cast<char>(pending);
  }
  if (held > 0) bytes += static_cast<char>(pending);
  return bytes;
}

void UnpackResidues(std::string_view bytes, int bits, std::span<uint32_t> values) {
  if (bytes.size() != CeilDiv<size_t>(bits * values.size(), 8))
    throw InputError(bytes.size(), " bytes do not hold ", values.size(), " masked values");
  uint64_t pending = 0;
  int held = 0;
  size_t next = 0;
  for (uint32_t& value : values) {
    for (; held < bits; held += 8) pending |= uint64_t{static_cast<uint8_t>(bytes[next++])} << held;
    value = static_cast<uint32_t>(pending & ((uint64_t{1} << bits) - 1));
    pending >>= bits;
    held -= bits;
  }
}

}  // namespace niti
