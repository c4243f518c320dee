#include "core/data/recordings/sound.h"
#include "tests/data/file_fixture.h"

namespace niti {
namespace {

class Windows : public FileFixture {
 protected:
  Samples Cut(std::string_view log, int window, int stride, Settings settings = {}) const {
    settings.insert({{"window", Concat(window)}, {"stride", Concat(stride)}, {"columns", "x"}});
    return Read(Write("log.csv", log), settings);
  }
};

TEST_F(Windows, AreAStrideApartAndTakeTheCommonestLabel) {
  const Samples samples = Cut("x,label\n5,a\n1,a\n7,b\n2,b\n9,a\n3,a\n8,a\n4,b\n", 3, 2);
  EXPECT_EQ(samples.layout.shape, (Shape{1, 3, 1}));
  EXPECT_EQ(samples.values, (Matrix{{5, 1, 7}, {7, 2, 9}, {9, 3, 8}}));
  EXPECT_THAT(samples.labels, ElementsAre("a", "b", "a"));
}

TEST_F(Windows, NeverCrossABlankLineAGapInTimeOrASeries) {
  const Matrix parted = {{5, 1}, {1, 7}, {7, 6}, {2, 9}};
  EXPECT_EQ(Cut("x,label\n5,a\n1,a\n7,a\n6,a\n\n2,b\n9,b\n", 2, 1).values, parted);
  EXPECT_EQ(Cut("time,x,label\n10,5,a\n20,1,a\n30,7,a\n40,6,a\n900,2,b\n910,9,b\n", 2, 1).values,
            parted);
  EXPECT_EQ(Cut("unit,x,label\np,5,a\nq,2,b\np,1,a\np,7,a\nq,9,b\np,6,a\n", 2, 1,
                {{"series-column", "unit"}})
                .values,
            parted);
}

TEST_F(Windows, ARecordingOfHalfAWindowIsPaddedAndAShorterOneIsLeftOut) {
  EXPECT_EQ(Cut("x,label\n5,a\n1,a\n\n2,b\n9,b\n4,b\n8,b\n\n3,b\n", 4, 4).values,
            (Matrix{{5, 5, 5, 1}, {2, 9, 4, 8}}));
}

TEST_F(Windows, AMissingCellRepeatsTheOneBefore) {
  EXPECT_EQ(Cut("x,label\n5,a\n?,a\n7,b\n2,b\n", 4, 4).values, (Matrix{{5, 5, 7, 2}}));
}

TEST_F(Windows, OneAnomalousRowMakesAnAnomalyAndATargetIsTheLastRows) {
  constexpr std::string_view kLog = "x,label\n5,0\n1,1\n7,0\n2,0\n9,0\n3,4\n";
  EXPECT_THAT(Cut(kLog, 3, 3, {{"task", "anomaly"}, {"label-column", "label"}}).labels,
              ElementsAre("1", "4"));
  EXPECT_EQ(Cut(kLog, 3, 3, {{"task", "regress"}, {"label-column", "label"}}).targets,
            (Matrix{{0}, {4}}));
}

class Wav : public FileFixture {
 protected:
  static std::string Pcm(int rate, int channels, int bytes, std::string_view data) {
    const int64_t frame = int64_t{channels} * bytes;
    return Concat("RIFF", LittleBytes(36 + std::ssize(data), 4), "WAVEfmt ", LittleBytes(16, 4),
                  LittleBytes(1, 2), LittleBytes(channels, 2), LittleBytes(rate, 4),
                  LittleBytes(rate * frame, 4), LittleBytes(frame, 2),
                  LittleBytes(int64_t{8} * bytes, 2), "data", LittleBytes(std::ssize(data), 4),
                  data);
  }

  std::vector<int32_t> LevelsOf(std::string_view file) const {
    std::vector<int32_t> all;
    ReadSound(Write("sound.wav", file), [&](std::span<const int32_t> levels) {
      all.insert(all.end(), levels.begin(), levels.end());
    });
    return all;
  }
};

TEST_F(Wav, EveryDepthComesOutAt24BitsWithItsChannelsAveraged) {
  EXPECT_THAT(LevelsOf(Pcm(8000, 1, 1, BytesFrom({128, 129, 126, 128}))),
              ElementsAre(0, 65536, -131072, 0));
  EXPECT_THAT(LevelsOf(Pcm(8000, 1, 3, LittleBytes(-5, 3) + LittleBytes(77, 3))),
              ElementsAre(-5, 77));
  const std::string stereo = Pcm(44'100, 2, 2, LittleBytes(100, 2) + LittleBytes(-300, 2));
  EXPECT_THAT(LevelsOf(stereo), ElementsAre(-25'600));
  const SoundInfo info = ReadSoundInfo(Write("stereo.wav", stereo));
  EXPECT_EQ(std::pair(info.rate, info.length), std::pair(44'100, int64_t{1}));
}

TEST_F(Wav, DamageIsRefusedByName) {
  EXPECT_THAT([&] { LevelsOf(Pcm(8000, 1, 2, "abcd").substr(0, 30)); },
              Fails<InputError>("cannot read sound " + PathOf("sound.wav")));
  EXPECT_THAT([&] { LevelsOf(Pcm(5, 1, 2, "abcd")); }, Fails<InputError>("its rate is not from"));
}

TEST_F(Wav, AToneIsLoudestInAHigherBandThanALowerTone) {
  for (const int period : {4, 32}) {
    std::string square;
    for (int i = 0; i < 1600; ++i) square += LittleBytes(i % period < period / 2 ? 9000 : -9000, 2);
    Write(Concat("tones/", period == 4 ? "high" : "low", "/1.wav"), Pcm(8000, 1, 2, square));
  }
  const Samples samples = Read(PathOf("tones"), {{"window", "8"}});
  EXPECT_EQ(samples.layout.shape, (Shape{8, kBands, 1}));
  ASSERT_THAT(samples.labels, ElementsAre("high", "low"));
  const auto loudest = [&](size_t n) {
    const auto frame = std::span(samples.values[n]).subspan(size_t{4} * kBands, kBands);
    return std::ranges::max_element(frame) - frame.begin();
  };
  EXPECT_GT(loudest(0), kBands / 2);
  EXPECT_LT(loudest(1), kBands / 4);
}

}  // namespace
}  // namespace niti
