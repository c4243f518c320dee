// A gateway and a board, with everything between them going wrong.

#include <gmock/gmock.h>
#include <zlib.h>

#include <random>
#include <set>
#include <thread>

#include "client/board/board_tasks.h"
#include "client/board/mismatch.h"
#include "client/ineligible.h"
#include "core/base/digest.h"
#include "core/base/files.h"
#include "core/export/firmware_build.h"
#include "core/nn/self_test.h"
#include "core/ops/operators.h"
#include "tests/firmware/made_up_model.h"
#include "tests/firmware/simulated_board.h"

namespace niti {
namespace {

using firmware::Outcome;
using testing::HasSubstr;
using testing::ThrowsMessage;

class BoardTest : public testing::Test {
 protected:
  Board Connect() { return {simulated_, std::chrono::minutes(1), {}}; }

  std::vector<int8_t> Codes() {
    Board board = Connect();
    BoardTasks tasks(board, architecture_, 0, {});
    tasks.Count();
    return tasks.Train(model_.weights, recipe_, {SeedKey(1), 0, 2, 6}, false, {})
        .value_or(Trained())
        .update.codes;
  }

  std::string ImageOfSeed(uint64_t seed) const {
    return ImageOf(architecture_, BuildOf(model_, recipe_),
                   InitialWeights(architecture_, recipe_, seed), 0);
  }

  Outcome Personalise(int epochs, int32_t held_share) {
    own_ = {WorkOf(recipe_, {}), 1, recipe_.update_bits.data(), 1};
    EXPECT_TRUE(simulated_.chip.Personalise(own_, epochs, held_share));
    while (simulated_.chip.Poll()) {
    }
    return simulated_.chip.personaliser().outcome();
  }

  const Architecture architecture_{
      {.layers = {{.op = &ops::kDense, .outputs = 30}, {.op = &ops::kRelu}, {.op = &ops::kDense}}},
      {1, 1, 40},
      3};
  Recipe recipe_{.batch = 8};
  const Model model_ = MadeUpModel(architecture_, InitialWeights(architecture_, recipe_, 1));
  SimulatedBoard simulated_{model_, recipe_, SyntheticData(architecture_, 60, 1)};
  firmware::OwnRecipe own_{};
};

std::string Framed(uint8_t kind, uint32_t sequence, std::string_view body) {
  std::string bytes;
  WriteFrame(firmware::Frame{kind, sequence, body.data(), body.size()},
             [&](uint8_t byte) { bytes += static_cast<char>(byte); });
  return bytes;
}

std::vector<std::string> BodiesIn(std::string_view bytes) {
  firmware::FrameReader reader;
  std::vector<std::string> bodies;
  for (const char byte : bytes) {
    if (reader.Add(static_cast<uint8_t>(byte)) != firmware::FrameReader::Found::kFrame) continue;
    bodies.emplace_back(static_cast<const char*>(reader.frame().body), reader.frame().size);
  }
  return bodies;
}

TEST(Frames, HaveZlibsCrcAndSurviveAnyNoiseBefore) {
  std::string body;
  for (int byte = 0; byte < 256; ++byte) body += static_cast<char>(byte);
  EXPECT_EQ(firmware::Crc32(body.data(), body.size()),
            crc32(0, reinterpret_cast<const Bytef*>(body.data()), body.size()));
  const std::string frame = Framed(3, 77, body);
  for (const std::string& noise :
       {std::string("boot\n\xDB"), std::string(5000, 'x'), frame.substr(0, 99)})
    EXPECT_THAT(BodiesIn(noise + frame), testing::ElementsAre(body));
}

TEST(Frames, NoFlippedBitGivesAnotherBody) {
  const std::string body = "\xC0\xDB\xDC\xDD some bytes";
  const std::string frame = Framed(3, 77, body);
  for (size_t bit = 0; bit < 8 * frame.size(); ++bit) {
    std::string spoilt = frame;
    spoilt[bit / 8] = static_cast<char>(spoilt[bit / 8] ^ 1 << bit % 8);
    EXPECT_THAT(BodiesIn(spoilt), testing::IsEmpty()) << bit;
  }
}

// Firmware in the field has these built in.
TEST_F(BoardTest, SaysHelloAsReleasedFirmwareDoes) {
  const std::string hello = Framed(1, 5, "");
  EXPECT_EQ(Hex(hello), "c001050000927a339fc0");
  simulated_.Write(hello);
  EXPECT_EQ(Hex(simulated_.Read({})),
            "c08105000001000000706f727461626c6500000000103ed94e2871ff19cc3005ab6da0d95fe3b0c442"
            "98fc1c140800000000000000010001010000000073696d756c61746564" +
                std::string(2 * 55, '0') + "c63761d7c0");
}

TEST_F(BoardTest, NoiseAndResetsCostNoBit) {
  const std::vector<int8_t> wanted = Codes();
  ASSERT_THAT(wanted, testing::Contains(testing::Ne(0)));
  std::mt19937 random(1);
  int spoilt = 0;
  int frames = 0;
  simulated_.spoil = [&](std::string bytes) {
    frames += bytes.empty() ? 0 : 1;
    for (size_t i = 0; i < bytes.size(); ++i) {
      if (random() % 400 != 0) continue;
      bytes.replace(i, random() % 2, random() % 3, static_cast<char>(random()));
      ++spoilt;
    }
    return bytes;
  };
  for (int first = 1; first < 120; first += 4) {
    int cuts = frames = 0;
    simulated_.Reset();
    simulated_.before_poll = [&] {
      if (cuts == 2 || frames < first * (cuts + 1)) return;
      ++cuts;
      throw PowerCut();
    };
    EXPECT_EQ(Codes(), wanted) << first;
  }
  EXPECT_GT(spoilt, 20);
}

// Whichever frame it is, and so in loading, training and reading alike.
TEST_F(BoardTest, AResetAfterAnyFrameCostsNoBit) {
  const std::vector<int8_t> wanted = Codes();
  int left = 0;
  simulated_.spoil = [&](std::string bytes) {
    const bool is_request = !bytes.empty() && static_cast<uint8_t>(bytes[1]) < firmware::kReply;
    if (is_request && --left == 0) simulated_.Reset();
    return bytes;
  };
  for (int frame = 1; left <= 0; ++frame) {
    left = frame;
    simulated_.Reset();
    EXPECT_EQ(Codes(), wanted) << frame;
  }
}

TEST_F(BoardTest, ABoardThatAlwaysResetsIsGivenUp) {
  size_t stored = 0;
  simulated_.store = [&](uint8_t byte) { return ++stored, byte; };
  simulated_.spoil = [&](std::string bytes) {
    const bool asks_status =
        bytes.size() > 1 && firmware::Request(bytes[1]) == firmware::Request::kStatus;
    if (asks_status && simulated_.chip.Poll()) simulated_.Reset();
    return bytes;
  };
  EXPECT_THAT([&] { Codes(); }, ThrowsMessage<Ineligible>(HasSubstr("check its watchdog")));
  EXPECT_LT(stored, 2 * 22 * simulated_.slots[0].size());
}

TEST_F(BoardTest, TheBoardsOwnMessagesCostNoRequest) {
  int requests = 0;
  std::string held_back;
  const auto count = [&](const std::string& bytes) {
    const bool is_request = bytes.size() > 1 && static_cast<uint8_t>(bytes[1]) < firmware::kReply;
    requests += is_request ? 1 : 0;
    return is_request;
  };
  simulated_.hurries = true;
  simulated_.spoil = [&](const std::string& bytes) { return count(bytes), bytes; };
  Codes();
  const int usual = std::exchange(requests, 0);
  simulated_.Reset();
  simulated_.byte_time = std::chrono::microseconds(400);
  simulated_.spoil = [&](const std::string& bytes) {
    if (count(bytes)) return bytes;
    if (!bytes.empty()) held_back += "a line of the board's log\n" + bytes;
    std::string some = held_back.substr(0, 16);
    held_back.erase(0, 16);
    std::this_thread::sleep_for(std::chrono::milliseconds(2));
    return some;
  };
  Codes();
  EXPECT_LT(requests, usual * 3 / 2);
}

TEST_F(BoardTest, PersonalisingWheneverIdleHoldsNoRoundUp) {
  const std::vector<int8_t> wanted = Codes();
  own_ = {WorkOf(recipe_, {}), 1, recipe_.update_bits.data(), 1};
  simulated_.Reset();
  simulated_.hurries = true;
  simulated_.before_poll = [&] { simulated_.chip.Personalise(own_, 1, 0); };
  EXPECT_EQ(Codes(), wanted);
}

TEST_F(BoardTest, ALoadResumesWhereItWasCut) {
  size_t sent = 0;
  simulated_.store = [&](uint8_t byte) { return ++sent, byte; };
  const std::string image = ImageOfSeed(2);
  simulated_.before_poll = [&] {
    if (sent > simulated_.slots[0].size() + image.size() / 2) throw BoardLost("unplugged");
  };
  EXPECT_THROW(Connect().Deploy(image, "second"), BoardLost);
  simulated_.before_poll = [] {};
  Connect().Deploy(image, "second");
  EXPECT_EQ(simulated_.Image(), image);
  // One erase, and each byte written once.
  EXPECT_EQ(sent, 2 * simulated_.slots[0].size());
}

TEST_F(BoardTest, APowerCutAtAnyByteLeavesTheOldModelOrTheNew) {
  Connect().Deploy(ImageOfSeed(2), "older");
  Connect().Deploy(ImageOfSeed(3), "old");
  const auto slots = simulated_.slots;
  const auto all = static_cast<int>(2 * slots[0].size());
  std::set<std::string> seen;
  for (int cut = all + 1; cut > 0; cut -= cut > all - 300 ? 1 : 61) {
    simulated_.slots = slots;
    simulated_.Reset();
    int left = cut;
    simulated_.store = [&](uint8_t byte) {
      if (--left == 0) throw BoardLost("cut");
      return byte;
    };
    try {
      Connect().Deploy(ImageOfSeed(4), "new");
    } catch (const BoardLost&) {
      simulated_.Reset();
    }
    const std::string metadata = Connect().metadata();
    EXPECT_EQ(simulated_.Image(), ImageOfSeed(metadata == "new" ? 4 : 3)) << cut;
    seen.insert(metadata);
  }
  EXPECT_THAT(seen, testing::ElementsAre("new", "old"));
}

TEST_F(BoardTest, TrainingLeavesTheDeployedModelAndNewMetadataKeepsIt) {
  Connect().Deploy(ImageOfSeed(2), "first");
  Codes();
  Connect().Deploy("", "second");
  simulated_.Reset();
  EXPECT_EQ(simulated_.Image(), ImageOfSeed(2));
  EXPECT_EQ(Connect().metadata(), "second");
}

TEST_F(BoardTest, WornFlashIsAnErrorAndNoWrongBit) {
  simulated_.store = [](uint8_t byte) { return static_cast<uint8_t>(byte & 0xFE); };
  EXPECT_THAT([&] { Codes(); }, ThrowsMessage<RunError>(HasSubstr("slots do not keep")));
  simulated_.Reset();
  EXPECT_EQ(Personalise(1, 0), Outcome::kNotStored);
  EXPECT_EQ(simulated_.chip.image(), nullptr);
}

TEST_F(BoardTest, ASilentBoardIsLost) {
  simulated_.spoil = [](const std::string&) { return ""; };
  EXPECT_THAT([&] { Board(simulated_, std::chrono::milliseconds(1), {}); },
              ThrowsMessage<BoardLost>(HasSubstr("does not answer")));
}

TEST_F(BoardTest, ABadSampleIsNamed) {
  simulated_.data.labels[17] = 3;
  EXPECT_THAT([&] { Codes(); }, ThrowsMessage<Ineligible>(HasSubstr("sample 17 ")));
  EXPECT_EQ(Personalise(1, 0), Outcome::kBadSample);
}

TEST_F(BoardTest, PersonalisingKeepsOnlyABetterModel) {
  EXPECT_EQ(Personalise(3, 50'000), Outcome::kTooFewSamples);
  EXPECT_EQ(Personalise(3, 400'000), Outcome::kKept);
  const firmware::Personaliser& own = simulated_.chip.personaliser();
  EXPECT_LT(own.after().loss, own.before().loss);
  const std::string kept = simulated_.Image();
  // The samples that train now have wrong labels.
  const firmware::SampleSplit split{SeedKey(1).With(Purpose::kSplit), 400'000, 1};
  for (int n = 0; n < 60; ++n) simulated_.data.labels[n] = (n + (split.IsHeld(n) ? 0 : 1)) % 3;
  EXPECT_EQ(Personalise(3, 400'000), Outcome::kNoBetter);
  simulated_.Reset();
  EXPECT_EQ(simulated_.Image(), kept);
  EXPECT_NE(simulated_.chip.image(), nullptr);
}

TEST_F(BoardTest, TheGatewaysWorkComesBeforePersonalising) {
  const std::vector<int8_t> wanted = Codes();
  own_ = {WorkOf(recipe_, {}), 1, recipe_.update_bits.data(), 1};
  ASSERT_TRUE(simulated_.chip.Personalise(own_, 1000, 0));
  EXPECT_FALSE(simulated_.chip.Personalise(own_, 1, 0));
  EXPECT_EQ(Codes(), wanted);
  EXPECT_EQ(simulated_.chip.personaliser().outcome(), Outcome::kInterrupted);
}

TEST_F(BoardTest, EachMismatchHasItsReason) {
  const firmware::Build build = BuildOf(model_, {.batch = 8, .freeze = 1});
  Job job;
  job.recipe = {.batch = 4, .rate = 7, .freeze = 1};
  EXPECT_EQ(MismatchOfJob(build, job), "");
  job.recipe = {.optimiser = Optimiser::kAdaptive, .batch = 9};
  EXPECT_EQ(MismatchOfJob(build, job),
            "its firmware was built for --optimiser sgd --batch 8 --freeze 1");

  Model other = model_;
  other.weights.values.back() ^= 1;
  EXPECT_EQ(MismatchOfModel(build, other) + MismatchOfWeights(build, architecture_, other.weights),
            "");
  other.weights.values.front() ^= 1;
  EXPECT_THAT(MismatchOfWeights(build, architecture_, other.weights), HasSubstr("frozen weights"));
  other.architecture = {{.layers = {{.op = &ops::kDense}}}, {1, 1, 40}, 3};
  EXPECT_THAT(MismatchOfModel(build, other), HasSubstr("another network"));
  std::swap(other.schema.classes[0], other.schema.classes[1]);
  EXPECT_THAT(MismatchOfModel(build, other), HasSubstr("labels"));
}

}  // namespace
}  // namespace niti
