// Prints, as JSON, the cycles of some commands from their start to their last write, with no
// stalls.

#include <iostream>
#include <vector>

#include "core/backend/fpga/driver.h"

int main() {
  using niti::fpga::Finish;
  using niti::fpga::Gemm;
  try {
    constexpr int kLarge = 512;
    niti::fpga::Driver driver;
    const int side = driver.side();
    std::vector<int8_t> bytes(size_t{kLarge} * kLarge);
    std::vector<int32_t> sums(bytes.size());
    const auto gemm = [&](int rows, int size, bool turned) {
      return driver.Run({rows, size, Gemm{bytes.data(), turned, bytes.data(), turned, size}})
          .cycles;
    };
    const auto update = [&](int rows) {
      return driver.Run({rows, side, {}, Finish{bytes.data(), true}, sums.data()}).cycles;
    };
    std::cout << R"({"side": )" << side << R"(, "tile": )" << gemm(side, side, false)
              << R"(, "two_tiles": )" << gemm(2 * side, side, false) << R"(, "large_size": )"
              << kLarge << R"(, "large": )" << gemm(kLarge, kLarge, true) << R"(, "update": )"
              << update(side) << R"(, "two_updates": )" << update(2 * side) << "}\n";
    return 0;
  } catch (const std::exception& error) {
    std::cerr << error.what() << '\n';
    return 1;
  }
}
