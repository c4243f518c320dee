#ifndef NITI_CORE_FEDERATION_UPDATE_H_
#define NITI_CORE_FEDERATION_UPDATE_H_

#include <cstdint>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "core/arith/codes.h"
#include "core/nn/architecture.h"
#include "core/nn/weights.h"

namespace niti {

// The tensors that train. They are the model's last, and frozen ones never travel.
struct UpdateLayout {
  UpdateLayout() = default;
  UpdateLayout(const Architecture& architecture, int frozen);

  int64_t offset = 0;  // of the first among the model's values
  int64_t size = 0;
  std::vector<int64_t> sizes;
};

// A change of weights. Each code is in [-15, 15] and stands for code * 2^(its tensor's shift).
struct Update {
  std::vector<int8_t> codes;
  std::vector<int32_t> shifts;
};

// The difference in five bits, with each tensor's smallest shift and stochastic rounding.
Update EncodeUpdate(const UpdateLayout& layout, const Weights& before, const Weights& after,
                    RandomKey key);

// Throws InputError unless the update fits the layout and all of it is in range.
void CheckUpdate(const UpdateLayout& layout, const Update& update);

std::string PackCodes(std::span<const int8_t> codes);

// Throws InputError unless there are just enough bytes.
void UnpackCodes(std::string_view bytes, std::span<int8_t> codes);

}  // namespace niti

#endif  // NITI_CORE_FEDERATION_UPDATE_H_
