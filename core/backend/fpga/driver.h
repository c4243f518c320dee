#ifndef NITI_CORE_BACKEND_FPGA_DRIVER_H_
#define NITI_CORE_BACKEND_FPGA_DRIVER_H_

#include <cstdint>
#include <optional>

#include "core/arith/random.h"
#include "core/arith/rounding.h"
#include "core/backend/fpga/card.h"

namespace niti::fpga {

// See docs/fpga.md.
enum Register : uint8_t {
  kCommand,
  kRows,
  kColumns,
  kDepth,
  kA,
  kB,
  kBias,
  kSums,
  kOut,
  kKeyLow,
  kKeyHigh,
  kGivenRange,
  kStatus,
  kRange,
  kCycles,
  kSide,
};

// sums[rows][columns] = a x b + bias. An operand is [depth][size], or if it is turned,
// [size][depth].
struct Gemm {
  const int8_t* a = nullptr;
  bool a_turned = false;
  const int8_t* b = nullptr;
  bool b_turned = false;
  int depth = 1;
  const int32_t* bias = nullptr;  // may be null
};

// The sums, shifted and rounded, become `values`, or are taken from them.
struct Finish {
  int8_t* values = nullptr;
  bool updates = false;
  Rounding rounding = Rounding::kNearest;
  RandomKey key;
  int bits = 7;          // that the shift leaves
  int fixed_shift = -1;  // replaces that when not negative
  bool relu = false;
};

// Its matrices are dense, in the host's memory.
struct Command {
  int rows = 1;
  int columns = 1;
  std::optional<Gemm> gemm;
  std::optional<Finish> finish;
  int32_t* sums = nullptr;  // a product's, if they are wanted; or else those to finish
  uint32_t range = 0;       // of those to finish
};

struct Outcome {
  uint32_t range = 0;
  int shift = 0;
  int64_t cycles = 0;
};

// Copies a command's operands to the card, runs it, and copies its results back.
class Driver {
 public:
  explicit Driver(uint64_t seed = 0) : card_(seed), side_(static_cast<int>(card_.Read(kSide))) {}

  int side() const { return side_; }
  Outcome Run(const Command& command);

 private:
  // Sets a register to the address of a new matrix, which is a copy unless `values` is null.
  template <typename T>
  uint32_t Put(Register address, const T* values, int rows, int columns);
  template <typename T>
  void Get(uint32_t address, T* values, int rows, int columns);
  void Set(Register number, uint32_t value);

  Card card_;
  int side_;
};

}  // namespace niti::fpga

#endif  // NITI_CORE_BACKEND_FPGA_DRIVER_H_
