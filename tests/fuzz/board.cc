// The frames of a microcontroller, from both sides: what a board is sent, and what a gateway is.
// The first byte chooses the side, and whether the rest is raw bytes or the bodies of sound frames,
// which get past the CRC.

#include <utility>

#include "client/board/board_tasks.h"
#include "client/board/mismatch.h"
#include "core/nn/self_test.h"
#include "core/ops/operators.h"
#include "tests/firmware/made_up_model.h"
#include "tests/firmware/simulated_board.h"
#include "tests/fuzz/fuzzer.h"

namespace niti {
namespace {

const Model& SmallModel() {
  static const auto* const model = [] {
    const Architecture architecture(
        {.layers = {{.op = &ops::kConv, .outputs = 2, .bias = true}, {.op = &ops::kDense}}},
        {2, 2, 1}, 2);
    return new Model(MadeUpModel(architecture, InitialWeights(architecture, {}, 1)));
  }();
  return *model;
}

const Recipe& SmallRecipe() {
  static const auto* const recipe = new Recipe{.batch = 2};
  return *recipe;
}

std::unique_ptr<SimulatedBoard> NewBoard() {
  return std::make_unique<SimulatedBoard>(SmallModel(), SmallRecipe(),
                                          SyntheticData(SmallModel().architecture, 5, 1));
}

// A frame's kind, two bytes of its length, and its body.
std::string RecordOf(const firmware::Frame& frame) {
  return std::string{static_cast<char>(frame.kind), static_cast<char>(frame.size),
                     static_cast<char>(frame.size >> 8)} +
         std::string(static_cast<const char*>(frame.body), frame.size);
}

std::string TakeFrame(std::string_view& records, uint32_t sequence) {
  const auto kind = static_cast<uint8_t>(records[0]);
  const size_t size = LittleEndian(records.substr(1, 2)) % 512;
  records.remove_prefix(std::min<size_t>(3, records.size()));
  const std::string_view body = records.substr(0, size);
  records.remove_prefix(body.size());
  std::string bytes;
  WriteFrame(firmware::Frame{kind, sequence, body.data(), body.size()},
             [&](uint8_t byte) { bytes += static_cast<char>(byte); });
  return bytes;
}

// Replies from a script. A status gets the ticket of the last work, which is random.
class ScriptedLine : public Line {
 public:
  ScriptedLine(std::string_view script, bool is_raw) : script_(script), is_raw_(is_raw) {}

  void Write(std::string_view bytes) override {
    for (const char byte : bytes) {
      if (reader_.Add(static_cast<uint8_t>(byte)) != firmware::FrameReader::Found::kFrame) continue;
      if (firmware::Request{reader_.frame().kind} == firmware::Request::kStart)
        ticket_.assign(static_cast<const char*>(reader_.frame().body), sizeof(uint64_t));
    }
  }
  std::string Read(std::chrono::milliseconds /*wait*/) override {
    if (script_.empty()) throw BoardLost("the script has ended");
    if (is_raw_) return std::exchange(script_, "");
    if (LittleEndian(script_.substr(1, 2)) == sizeof(firmware::Status) && script_.size() > 11 &&
        script_[3] != 0)
      script_.replace(3, ticket_.size(), ticket_);
    std::string_view rest = script_;
    const std::string frame = TakeFrame(rest, reader_.frame().sequence);
    script_.erase(0, script_.size() - rest.size());
    return frame;
  }
  void Close() override {}
  std::string trouble() const override { return ""; }
  std::chrono::milliseconds TimeFor(size_t /*bytes*/) const override { return {}; }

 private:
  std::string script_;
  bool is_raw_;
  firmware::FrameReader reader_;
  std::string ticket_;
};

void Converse(Line& line) {
  const Model& model = SmallModel();
  Board board(line, std::chrono::minutes(1), {});
  MismatchOfJob(board.build(), Job());
  if (!MismatchOfModel(board.build(), model).empty()) return;
  BoardTasks tasks(board, model.architecture, 400'000, {});
  tasks.Count();
  tasks.Score(model.weights, true, {});
  for (const bool finely : {false, true}) tasks.Train(model.weights, SmallRecipe(), {}, finely, {});
  board.Deploy("", board.name());
}

}  // namespace

// Each side of one sound conversation.
std::vector<std::string> Examples() {
  std::vector<std::string> examples = {"B", "G", "b", "g"};
  const auto board = NewBoard();
  firmware::FrameReader reader;
  board->spoil = [&](std::string bytes) {
    for (const char byte : bytes) {
      if (reader.Add(static_cast<uint8_t>(byte)) != firmware::FrameReader::Found::kFrame) continue;
      const int side = reader.frame().kind < firmware::kReply ? 0 : 1;
      examples[side] += RecordOf(reader.frame());
      examples[2 + side] += bytes;
    }
    return bytes;
  };
  Converse(*board);
  return examples;
}

void Decode(std::string_view bytes) {
  if (bytes.empty()) return;
  const char side = bytes[0];
  bytes.remove_prefix(1);
  if (side == 'G' || side == 'g') {
    ScriptedLine line(bytes, side == 'g');
    try {
      Converse(line);
    } catch (const BoardLost&) {
      return;
    } catch (const RunError&) {
      return;
    }
    return;
  }
  const auto board = NewBoard();
  while (!bytes.empty()) {
    board->Write(side == 'b' ? std::string(std::exchange(bytes, {})) : TakeFrame(bytes, 1));
    for (int polls = 0; polls < 4; ++polls) board->Read({});
  }
}

}  // namespace niti
