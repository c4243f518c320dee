#include "core/data/images/bmp.h"
#include "tests/data/file_fixture.h"

namespace niti {
namespace {

struct BmpParts {
  int width = 0;
  int height = 0;  // negative if the top line comes first
  int bits = 0;
  int coding = 0;
  std::string palette;
  std::string lines;
};

std::string BmpOf(const BmpParts& parts) {
  const int64_t start = 54 + std::ssize(parts.palette);
  return Concat("BM", LittleBytes(start + std::ssize(parts.lines), 8), LittleBytes(start, 4),
                LittleBytes(40, 4), LittleBytes(parts.width, 4), LittleBytes(parts.height, 4),
                LittleBytes(1, 2), LittleBytes(parts.bits, 2), LittleBytes(parts.coding, 4),
                std::string(12, '\0'), LittleBytes(std::ssize(parts.palette) / 4, 8), parts.palette,
                parts.lines);
}

std::string ThreeGreys() { return BytesFrom({10, 10, 10, 0, 20, 20, 20, 0, 30, 30, 30, 0}); }

TEST(Bmp, LinesArePaddedBlueFirstAndUsuallyUpsideDown) {
  const std::string lines = BytesFrom({1, 2, 3, 0, 4, 5, 6, 0});
  const Image image = DecodeBmp(BmpOf({1, 2, 24, 0, "", lines}), false);
  EXPECT_EQ(image.shape, (Shape{2, 1, 3}));
  EXPECT_THAT(image.pixels, ElementsAre(6, 5, 4, 3, 2, 1));
  EXPECT_THAT(DecodeBmp(BmpOf({1, -2, 24, 0, "", lines}), false).pixels,
              ElementsAre(3, 2, 1, 6, 5, 4));
}

TEST(Bmp, SixteenBitsAreFiveForEachColour) {
  EXPECT_THAT(DecodeBmp(BmpOf({2, 1, 16, 0, "", BytesFrom({0, 0x7C, 0x10, 0})}), false).pixels,
              ElementsAre(255, 0, 0, 0, 0, 131));
}

TEST(Bmp, AGreyPaletteMakesOneChannel) {
  const Image image =
      DecodeBmp(BmpOf({3, 1, 4, 0, ThreeGreys(), BytesFrom({0x20, 0x10, 0, 0})}), false);
  EXPECT_EQ(image.shape, (Shape{1, 3, 1}));
  EXPECT_THAT(image.pixels, ElementsAre(30, 10, 20));
}

TEST(Bmp, RunsAndLiteralsFillLines) {
  const std::string runs = BytesFrom({3, 1, 0, 0, 0, 3, 2, 0, 2, 0, 0, 1});
  EXPECT_THAT(DecodeBmp(BmpOf({3, 2, 8, 1, ThreeGreys(), runs}), false).pixels,
              ElementsAre(30, 10, 30, 20, 20, 20));
}

TEST(Bmp, DamageIsRefused) {
  const std::string cut = BmpOf({2, 2, 24, 0, "", "12345678"});
  EXPECT_EQ(DecodeBmp(cut, true).shape, (Shape{2, 2, 3}));
  EXPECT_THAT([&] { DecodeBmp(cut, false); }, Fails<InputError>("truncated"));
  EXPECT_THAT([] { DecodeBmp(BmpOf({1, 1, 7}), true); }, Fails<InputError>("a kind of BMP"));
  EXPECT_THROW(DecodeBmp(BmpOf({1 << 20, 1 << 20, 24}), true), InputError);
  EXPECT_TRUE(LooksLikeBmp(cut));
  EXPECT_FALSE(LooksLikeBmp("BMI,age,height,label\n"));
}

TEST(Resizing, AveragesTheAreaThatEachPixelCovers) {
  const Image image{{2, 4, 1}, {0, 10, 100, 100, 20, 30, 200, 200}};
  std::vector<double> values(2);
  Resample(image, {1, 2, 1}, values);
  EXPECT_THAT(values, ElementsAre(15, 150));
  values.resize(3);
  Resample({{1, 1, 1}, {9}}, {1, 1, 3}, values);
  EXPECT_THAT(values, ElementsAre(9, 9, 9));
  EXPECT_THAT(CentreOf(image, {5, 5, 1}).pixels, ElementsAre(10, 100, 30, 200));
}

using ImageFolders = FileFixture;

TEST_F(ImageFolders, NameTheClasses) {
  Write("pets/dog/1.bmp", BmpOf({1, 1, 24, 0, "", BytesFrom({1, 2, 3, 0})}));
  Write("pets/cat/1.bmp", BmpOf({1, 1, 24, 0, "", BytesFrom({4, 5, 6, 0})}));
  const Samples samples = Read(PathOf("pets"));
  EXPECT_THAT(samples.labels, ElementsAre("cat", "dog"));
  EXPECT_EQ(samples.values, (Matrix{{6, 5, 4}, {3, 2, 1}}));
}

}  // namespace
}  // namespace niti
