#ifndef NITI_TESTS_FIRMWARE_SIMULATED_BOARD_H_
#define NITI_TESTS_FIRMWARE_SIMULATED_BOARD_H_

#include <algorithm>
#include <array>
#include <cstring>
#include <functional>
#include <memory>
#include <string>
#include <utility>
#include <vector>

#include "client/board/line.h"
#include "core/export/cpp/training_plan.h"
#include "core/firmware/firmware.h"
#include "core/runtime/streamed/stream.h"

namespace niti {

// A board's power fails.
struct PowerCut {};

// The real firmware, on a plan that is in memory. It is its own line, and runs while that is read.
class SimulatedBoard final : public firmware::Port, public Line {
 public:
  SimulatedBoard(const Model& model, const Recipe& recipe, Dataset samples)
      : data(std::move(samples)), plan_(PlanTraining(model, recipe)), program_(plan_.program) {
    program_.tensors = plan_.tensors.data();
    program_.built_in = plan_.built_in.data();
    program_.prediction = Link(plan_.prediction, nodes_[0]);
    program_.training = Link(plan_.training, nodes_[1]);
    for (std::vector<uint8_t>& slot : slots)
      slot.resize(firmware::Slots::BytesOfEach(program_.layout));
    Reset();
  }

  // Memory comes up with rubbish in it.
  void Reset() {
    arena_.assign(plan_.arena_bytes, 0x5A);
    to_board_.clear();
    chip = {};
    chip.Start({&program_, arena_.data(), this});
  }

  // The image that it predicts with.
  std::string Image() const {
    const void* image = chip.image();
    return image == nullptr ? plan_.built_in
                            : std::string(static_cast<const char*>(image), plan_.built_in.size());
  }

  void Write(std::string_view bytes) override { to_board_ += spoil(std::string(bytes)); }
  std::string Read(std::chrono::milliseconds /*wait*/) override {
    try {
      before_poll();
      while (chip.Poll() && hurries) {
      }
    } catch (const PowerCut&) {
      Reset();
    }
    return spoil(std::exchange(to_gateway_, ""));
  }
  void Close() override {}
  std::string trouble() const override { return ""; }
  std::chrono::milliseconds TimeFor(size_t bytes) const override {
    return std::chrono::ceil<std::chrono::milliseconds>(byte_time * bytes);
  }

  const char* Name() override { return "simulated"; }
  uint32_t SampleCount() override { return data.size(); }
  firmware::Sample SampleAt(uint32_t n) override {
    return {data.sample(n), data.exponent(n), data.labels[n], data.targets.of(n).data()};
  }
  uint32_t SamplesInGroup() override { return 1; }
  const void* Slot(int slot) override { return slots.at(slot).data(); }
  void Erase(int slot) override {
    for (uint8_t& byte : slots.at(slot)) byte = store(0xFF);
  }
  // As in flash, writing can only clear bits.
  void Write(int slot, size_t offset, const void* bytes, size_t count) override {
    if (offset % firmware::kWriteUnit != 0 || count % firmware::kWriteUnit != 0) std::abort();
    for (size_t i = 0; i < count; ++i)
      slots.at(slot).at(offset + i) &= store(static_cast<const uint8_t*>(bytes)[i]);
  }
  size_t Receive(void* to, size_t most) override {
    const size_t count = to_board_.copy(static_cast<char*>(to), most);
    to_board_.erase(0, count);
    return count;
  }
  void Send(const void* bytes, size_t count) override {
    to_gateway_.append(static_cast<const char*>(bytes), count);
  }

  Dataset data;
  std::array<std::vector<uint8_t>, 2> slots;
  firmware::Firmware chip;
  std::chrono::microseconds byte_time{};  // that the line claims
  bool hurries = false;                   // it then finishes all its work at each read
  // What goes wrong. The last two may throw PowerCut.
  std::function<std::string(std::string)> spoil = std::identity();
  std::function<uint8_t(uint8_t)> store = std::identity();
  std::function<void()> before_poll = [] {};

 private:
  template <int... kIndices>
  static const void* FunctionOf(int index, std::integer_sequence<int, kIndices...> /*all*/) {
    return std::array{&streamed::kFunction<kIndices>...}.at(index);
  }
  template <typename... Functions>
  static const void* FunctionOf(int index, FunctionList<Functions...> /*list*/) {
    return FunctionOf(index, std::make_integer_sequence<int, sizeof...(Functions)>());
  }

  static Plan Link(DevicePlan& plan, std::vector<PlannedNode>& nodes) {
    for (size_t i = 0; i < plan.values.size(); ++i)
      plan.values[i].constant = plan.constants[i].empty() ? nullptr : plan.constants[i].data();
    for (size_t i = 0; i < plan.nodes.size(); ++i) {
      const Node& node = plan.nodes[i];
      const int function = node.attributes.elementwise.function;
      nodes.push_back(
          {node, plan.kernels[i].function,
           AppliesFunction(node) ? FunctionOf(function, ElementwiseFunctions()) : nullptr});
    }
    return {nodes.data(), static_cast<int>(nodes.size()), plan.values.data(), plan.weight_count};
  }

  TrainingPlan plan_;
  firmware::Program program_;
  std::array<std::vector<PlannedNode>, 2> nodes_;
  std::vector<unsigned char> arena_;
  std::string to_board_;
  std::string to_gateway_;
};

}  // namespace niti

#endif  // NITI_TESTS_FIRMWARE_SIMULATED_BOARD_H_
