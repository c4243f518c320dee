#include "core/federation/update.h"

#include <algorithm>
#include <cstring>

#include "core/base/error.h"

namespace niti {
namespace {

// Eight at a time. The magnitude of a code has no bit but its lowest four.
bool AreCodes(std::span<const int8_t> values) {
  constexpr uint64_t kOnes = 0x0101'0101'0101'0101;
  uint64_t bits = 0;
  const auto add = [&](const int8_t* from, size_t count) {
    uint64_t word = 0;
    std::memcpy(&word, from, count);
    const uint64_t negative = word >> 7 & kOnes;
    bits |= (word ^ negative * 0xFF) + negative;
  };
  size_t at = 0;
  for (; at + 8 <= values.size(); at += 8) add(&values[at], 8);
  if (at < values.size()) add(&values[at], values.size() - at);
  return (bits & ~(kMaxCode * kOnes)) == 0;
}

}  // namespace

UpdateLayout::UpdateLayout(const Architecture& architecture, int frozen) {
  const auto trainable =
      std::span(architecture.tensors()).subspan(architecture.FirstTrainable(frozen));
  offset = trainable.front().offset;
  size = architecture.parameters() - offset;
  for (const TensorInfo& tensor : trainable) sizes.push_back(tensor.size);
}

Update EncodeUpdate(const UpdateLayout& layout, const Weights& before, const Weights& after,
                    RandomKey key) {
  Update update{std::vector<int8_t>(layout.size), {}};
  int64_t first = 0;
  for (const int64_t size : layout.sizes) {
    const int64_t at = layout.offset + first;
    update.shifts.push_back(EncodeChange(&before.values[at], &after.values[at], size, key,
                                         std::ssize(update.shifts), &update.codes[first]));
    first += size;
  }
  return update;
}

void CheckUpdate(const UpdateLayout& layout, const Update& update) {
  if (std::ssize(update.codes) != layout.size || update.shifts.size() != layout.sizes.size()) {
    throw InputError("the update has ", update.codes.size(), " codes in ", update.shifts.size(),
                     " tensors, but the job trains ", layout.size, " in ", layout.sizes.size());
  }
  if (std::ranges::any_of(update.shifts,
                          [](int32_t shift) { return shift < 0 || shift > kMaxShift; })) {
    throw InputError("a shift is outside [0, ", kMaxShift, "]");
  }
  if (!AreCodes(update.codes)) throw InputError("a code is outside [-15, 15]");
}

std::string PackCodes(std::span<const int8_t> codes) {
  std::string bytes(PackedSize(codes.size()), '\0');
  PackCodes(codes.data(), codes.size(), bytes.data());
  return bytes;
}

void UnpackCodes(std::string_view bytes, std::span<int8_t> codes) {
  if (bytes.size() != PackedSize(codes.size()))
    throw InputError(bytes.size(), " bytes do not hold ", codes.size(), " packed codes");
  uint32_t pending = 0;
  int bits = 0;
  size_t next = 0;
  for (int8_t& code : codes) {
    if (bits < 5) {
      pending |= uint32_t{static_cast<uint8_t>(bytes[next++])} << bits;
      bits += 8;
    }
    code = static_cast<int8_t>(static_cast<int>(pending & 31) - kMaxCode);
    pending >>= 5;
    bits -= 5;
  }
}

}  // namespace niti
