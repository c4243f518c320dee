#include "core/backend/fpga/driver.h"

#include <cstring>

#include "core/base/error.h"
#include "core/base/shape.h"

namespace niti::fpga {
namespace {

constexpr int kMostInARegister = (1 << 24) - 256;

uint32_t WordOf(const Command& command) {
  const auto bit = [](int place, bool is_set) { return is_set ? 1U << place : 0; };
  uint32_t word = 0;
  if (const std::optional<Gemm>& gemm = command.gemm)
    word |= 1 | bit(3, gemm->a_turned) | bit(4, gemm->b_turned) | bit(5, gemm->bias != nullptr);
  if (const std::optional<Finish>& finish = command.finish) {
    const bool is_fixed = finish->fixed_shift >= 0;
    word |= 2 | bit(2, finish->updates) | bit(6, finish->relu) | bit(7, is_fixed) |
            static_cast<uint32_t>(finish->rounding) << 8 |
            (is_fixed ? finish->fixed_shift : finish->bits) << 16;
  }
  return word;
}

}  // namespace

void Driver::Set(Register number, uint32_t value) {
  if (!card_.Write(number, value))
    throw RunError("the FPGA refused a write to register ", int{number});
}

// What lies between rows is not zero, so that a design that used it would be wrong at once.
template <typename T>
uint32_t Driver::Put(Register address, const T* values, int rows, int columns) {
  std::vector<char>& memory = card_.memory();
  const auto start = RoundUp<uint64_t>(memory.size(), uint64_t{4} * side_);
  const uint64_t pitch = RoundUp(columns, side_) * sizeof(T);
  if (Max(rows, columns) > kMostInARegister || start + rows * pitch > UINT32_MAX)
    throw RunError("a matrix of ", rows, " x ", columns,
                   " does not fit the FPGA's 4 GiB; try a smaller --batch");
  memory.resize(start + rows * pitch, 0x5A);
  for (int64_t row = 0; values != nullptr && row < rows; ++row)
    std::memcpy(&memory[start + row * pitch], values + row * columns, columns * sizeof(T));
  Set(address, static_cast<uint32_t>(start));
  return static_cast<uint32_t>(start);
}

template <typename T>
void Driver::Get(uint32_t address, T* values, int rows, int columns) {
  const uint64_t pitch = RoundUp(columns, side_) * sizeof(T);
  for (int64_t row = 0; row < rows; ++row)
    std::memcpy(values + row * columns, &card_.memory()[address + row * pitch],
                columns * sizeof(T));
}

Outcome Driver::Run(const Command& command) {
  const auto& [rows, columns, gemm, finish, sums, range] = command;
  card_.memory().clear();
  Set(kRows, rows);
  Set(kColumns, columns);
  Set(kDepth, gemm ? gemm->depth : 1);
  Set(kGivenRange, range);
  const uint32_t sums_at = Put<int32_t>(kSums, gemm ? nullptr : sums, rows, columns);
  if (gemm) {
    const int depth = gemm->depth;
    gemm->a_turned ? Put(kA, gemm->a, rows, depth) : Put(kA, gemm->a, depth, rows);
    gemm->b_turned ? Put(kB, gemm->b, columns, depth) : Put(kB, gemm->b, depth, columns);
    if (gemm->bias != nullptr) Put(kBias, gemm->bias, 1, columns);
  }
  uint32_t values_at = 0;
  if (finish) {
    values_at = Put<int8_t>(kOut, finish->updates ? finish->values : nullptr, rows, columns);
    Set(kKeyLow, static_cast<uint32_t>(finish->key.state));
    Set(kKeyHigh, static_cast<uint32_t>(finish->key.state >> 32));
  }
  Set(kCommand, WordOf(command));
  uint32_t status = 1;
  while (status % 2 != 0) status = card_.Read(kStatus);
  if (gemm && sums != nullptr) Get(sums_at, sums, rows, columns);
  if (finish) Get(values_at, finish->values, rows, columns);
  return {card_.Read(kRange), static_cast<int>(status >> 8), card_.Read(kCycles)};
}

}  // namespace niti::fpga
