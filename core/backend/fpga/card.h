#ifndef NITI_CORE_BACKEND_FPGA_CARD_H_
#define NITI_CORE_BACKEND_FPGA_CARD_H_

#include <cstdint>
#include <memory>
#include <vector>

namespace niti::fpga {

// The design as Verilator simulates it, with a memory on its ports. The host has the memory and the
// AXI4-Lite registers, and nothing else. Throws RunError if the design breaks a port's rules.
class Card {
 public:
  // With a seed that is not 0, every port stalls at random, and the design starts in a random
  // state.
  explicit Card(uint64_t seed = 0);
  Card(const Card&) = delete;
  Card& operator=(const Card&) = delete;
  ~Card();

  std::vector<char>& memory();

  // Each runs the clock until it is answered. A write that is refused gives false.
  bool Write(int number, uint32_t value, uint8_t bytes = 0xF);
  uint32_t Read(int number);

 private:
  struct Board;
  std::unique_ptr<Board> board_;
};

}  // namespace niti::fpga

#endif  // NITI_CORE_BACKEND_FPGA_CARD_H_
