#include "core/backend/fpga/card.h"

#include <Vaccelerator.h>

#include <array>
#include <cstring>
#include <deque>

#include "core/arith/random.h"
#include "core/base/error.h"

namespace niti::fpga {
namespace {

constexpr int64_t kLatency = 8;  // cycles, of the memory

// The memory's side of an Avalon-MM port. A write takes effect only when it is answered.
class Port {
 public:
  template <typename Data>
  Port(bool writes, const CData& wanted, const IData& address, CData& waitrequest, CData& answered,
       Data& data)
      : writes_(writes),
        wanted_(wanted),
        address_(address),
        waitrequest_(waitrequest),
        answered_(answered),
        data_(&data),
        bytes_(sizeof data) {}

  // Before a rising edge. Returns whether it has done anything.
  bool Sample(int64_t cycle, std::vector<char>& memory) {
    if (stalled_ && (wanted_ == 0 || address_ != stalled_at_))
      throw RunError("the FPGA changed a request that was kept waiting");
    stalled_ = wanted_ != 0 && waitrequest_ != 0;
    stalled_at_ = address_;
    if (wanted_ == 0 || stalled_) return false;
    if (address_ % bytes_ != 0 || address_ + bytes_ > memory.size())
      throw RunError("the FPGA asked for the word at ", address_, ", which its memory lacks");
    const char* from = writes_ ? static_cast<const char*>(data_) : &memory[address_];
    pending_.push_back({cycle + kLatency, address_, {from, from + bytes_}});
    return true;
  }

  // After it.
  void Drive(int64_t cycle, std::vector<char>& memory, bool waits, bool dawdles) {
    waitrequest_ = waits ? 1 : 0;
    answered_ = !pending_.empty() && pending_.front().due <= cycle && !dawdles ? 1 : 0;
    if (answered_ == 0) return;
    const Request& request = pending_.front();
    std::memcpy(writes_ ? &memory[request.address] : data_, request.word.data(), bytes_);
    pending_.pop_front();
  }

 private:
  struct Request {
    int64_t due;
    uint32_t address;
    std::vector<char> word;
  };

  bool writes_;
  const CData& wanted_;
  const IData& address_;
  CData& waitrequest_;
  CData& answered_;
  void* data_;
  size_t bytes_;
  bool stalled_ = false;
  uint32_t stalled_at_ = 0;
  std::deque<Request> pending_;
};

}  // namespace

struct Card::Board {
  explicit Board(uint64_t own_seed) : seed(own_seed) {
    for (CData* input :
         {&top.clock, &top.awvalid, &top.wvalid, &top.bready, &top.arvalid, &top.rready})
      *input = 0;
    top.reset = 1;
    for (int edge = 0; edge < 4; ++edge) {
      for (Port& port : ports) port.Drive(0, memory, false, false);
      top.clock = edge % 2;
      top.eval();
    }
    top.reset = 0;
  }

  VerilatedContext* Seeded() {
    context.threads(1);
    context.randReset(seed == 0 ? 0 : 2);
    context.randSeed(static_cast<int>(seed % INT32_MAX));
    return &context;
  }

  // Each source of stalls has spells of its own, in which it stalls never, seldom, or nearly
  // always.
  bool Stalls(uint32_t source) const {
    if (seed == 0) return false;
    const RandomKey key = SeedKey(seed).With(source);
    constexpr std::array<uint32_t, 4> kSixteenths = {0, 2, 8, 15};
    return key.With(1).Below(cycle, 16) < kSixteenths.at(key.Below(cycle / 100, 4));
  }

  // Runs a cycle. `sample` sees the outputs just before the rising edge.
  template <typename Sample>
  void Tick(const Sample& sample) {
    top.clock = 0;
    top.eval();
    sample();
    for (Port& port : ports) quiet = port.Sample(cycle, memory) ? 0 : quiet;
    top.clock = 1;
    top.eval();
    ++cycle;
    for (uint32_t i = 0; i < ports.size(); ++i)
      ports.at(i).Drive(cycle, memory, Stalls(2 * i), Stalls(2 * i + 1));
    if (++quiet > 100'000) throw RunError("the FPGA has hung");
  }

  // One channel's valid signal, which rises when it likes, and falls once it is taken.
  void Offer(CData& valid, bool taken, uint32_t source) const {
    valid = !taken && (valid != 0 || !Stalls(source)) ? 1 : 0;
  }

  uint64_t seed;
  VerilatedContext context;
  Vaccelerator top{Seeded()};
  std::vector<char> memory;
  std::array<Port, 5> ports{
      {{false, top.a_read, top.a_address, top.a_waitrequest, top.a_readdatavalid, top.a_readdata},
       {false, top.b_read, top.b_address, top.b_waitrequest, top.b_readdatavalid, top.b_readdata},
       {false, top.c_read, top.c_address, top.c_waitrequest, top.c_readdatavalid, top.c_readdata},
       {true, top.sums_write, top.sums_address, top.sums_waitrequest, top.sums_writeresponsevalid,
        top.sums_writedata},
       {true, top.out_write, top.out_address, top.out_waitrequest, top.out_writeresponsevalid,
        top.out_writedata}}};
  uint32_t cycle = 0;
  int64_t quiet = 0;  // cycles since anything was written or asked of the memory
};

Card::Card(uint64_t seed) : board_(std::make_unique<Board>(seed)) {}

Card::~Card() = default;

std::vector<char>& Card::memory() { return board_->memory; }

bool Card::Write(int number, uint32_t value, uint8_t bytes) {
  Vaccelerator& top = board_->top;
  top.awaddr = 4 * number;
  top.wdata = value;
  top.wstrb = bytes;
  board_->quiet = 0;
  bool has_address = false;
  bool has_data = false;
  int response = -1;
  while (response < 0) {
    board_->Offer(top.awvalid, has_address, 10);
    board_->Offer(top.wvalid, has_data, 11);
    top.bready = board_->Stalls(12) ? 0 : 1;
    board_->Tick([&] {
      has_address = has_address || (top.awvalid & top.awready) != 0;
      has_data = has_data || (top.wvalid & top.wready) != 0;
      if ((top.bvalid & top.bready) != 0) response = top.bresp;
    });
  }
  return response == 0;
}

uint32_t Card::Read(int number) {
  Vaccelerator& top = board_->top;
  top.araddr = 4 * number;
  bool has_address = false;
  int64_t value = -1;
  while (value < 0) {
    board_->Offer(top.arvalid, has_address, 13);
    top.rready = board_->Stalls(14) ? 0 : 1;
    board_->Tick([&] {
      has_address = has_address || (top.arvalid & top.arready) != 0;
      if ((top.rvalid & top.rready) != 0) value = top.rdata;
    });
  }
  return static_cast<uint32_t>(value);
}

}  // namespace niti::fpga
