#include "core/data/arrays/array.h"
#include "tests/data/file_fixture.h"

namespace niti {
namespace {

class Arrays : public FileFixture {
 protected:
  static std::string Npy(std::string_view type, std::string_view shape, std::string_view bytes,
                         std::string_view fortran = "False") {
    const std::string header =
        Concat("{'descr': '", type, "', 'fortran_order': ", fortran, ", 'shape': ", shape, "}\n");
    return Concat("\x93NUMPY", BytesFrom({1, 0}), LittleBytes(std::ssize(header), 2), header,
                  bytes);
  }

  Matrix NumbersIn(std::string_view file) const {
    ArrayReader reader({Write("array", file)});
    Matrix rows(reader.rows(), std::vector<double>(reader.row_size()));
    for (std::vector<double>& row : rows) reader.ReadNumbers(row);
    return rows;
  }

  Strings NamesIn(std::string_view file) const {
    ArrayReader reader({Write("array", file)});
    Strings names(reader.rows());
    for (std::string& name : names) name = reader.ReadName();
    return names;
  }
};

TEST_F(Arrays, NpyElementsHaveTheirTypeAndByteOrder) {
  const std::string bytes = BytesFrom({0x00, 0x3C, 0x80, 0xC1});
  EXPECT_EQ(NumbersIn(Npy("|u1", "(1, 4)", bytes)), (Matrix{{0, 60, 128, 193}}));
  EXPECT_EQ(NumbersIn(Npy("|i1", "(2, 2)", bytes)), (Matrix{{0, 60}, {-128, -63}}));
  EXPECT_EQ(NumbersIn(Npy("<i2", "(2,)", bytes)), (Matrix{{15360}, {-16000}}));
  EXPECT_EQ(NumbersIn(Npy(">u2", "(1L, 2L)", bytes)), (Matrix{{60, 32961}}));
  EXPECT_EQ(NumbersIn(Npy("<f2", "(1, 2)", bytes)), (Matrix{{1, -2.75}}));
  EXPECT_EQ(NumbersIn(Npy("<f2", "(1,)", BytesFrom({1, 0}))), (Matrix{{0x1p-24}}));
  EXPECT_EQ(NumbersIn(Npy(">f4", "()", BytesFrom({0xBF, 0xC0, 0, 0}))), (Matrix{{-1.5}}));
}

TEST_F(Arrays, FortranOrderIsReadAsRows) {
  EXPECT_EQ(NumbersIn(Npy("|u1", "(2, 2, 2)", BytesFrom({0, 1, 2, 3, 4, 5, 6, 7}), "True")),
            (Matrix{{0, 4, 2, 6}, {1, 5, 3, 7}}));
}

TEST_F(Arrays, IdxIsBigEndian) {
  EXPECT_EQ(NumbersIn(BytesFrom({0, 0, 0x0B, 2, 0, 0, 0, 1, 0, 0, 0, 2, 1, 2, 0xFF, 0xFE})),
            (Matrix{{258, -2}}));
}

TEST_F(Arrays, LabelsAreTextWholeNumbersOrOneHot) {
  EXPECT_THAT(NamesIn(Npy("|S3", "(2,)", BytesFrom({'o', 'x', 0, 'c', 'a', 't'}))),
              ElementsAre("ox", "cat"));
  EXPECT_THAT(NamesIn(EncodeNpy(Strings{"caf\xC3\xA9", "a"})), ElementsAre("caf\xC3\xA9", "a"));
  EXPECT_THAT(NamesIn(Npy("|i1", "(2,)", BytesFrom({7, -1}))), ElementsAre("7", "-1"));
  EXPECT_THAT(NamesIn(Npy("|b1", "(2, 3)", BytesFrom({0, 0, 1, 1, 0, 0}))), ElementsAre("2", "0"));
  EXPECT_THAT([&] { NamesIn(Npy("|u1", "(1, 2)", BytesFrom({1, 1}))); },
              Fails<InputError>("row 1: a label with 2 values must be one-hot"));
  EXPECT_THAT([&] { NamesIn(Npy("<f2", "(1,)", BytesFrom({0, 0x38}))); },
              Fails<InputError>("not a whole number"));
}

TEST_F(Arrays, AHeaderMustMatchItsFile) {
  const std::vector<std::pair<std::string, std::string>> cases = {
      {Npy("|u1", "(1000, 2)", "ab"), "is truncated"},
      {Npy("|u1", "(1, 2)", "abc"), "holds more than the 1 samples"},
      {Npy("|u1", "(1, 0)", ""), "samples that are empty"},
      {Npy("|u1", "(-1, 2)", ""), "claims -1 samples"},
      {Npy("|u1", "7", ""), "damaged npy header"},
      {Npy("|O", "(1,)", "a"), "not a plain number"},
      {Npy("<c8", "(1,)", "12345678"), "not a plain number"},
      {Npy("|S1", "(1,)", "a"), "holds text where numbers are needed"},
      {"a,b\n1,2\n", "neither an IDX nor an npy array"}};
  for (const auto& bad : cases)
    EXPECT_THAT([&] { NumbersIn(bad.first); }, Fails<InputError>(bad.second));
}

TEST_F(Arrays, SamplesFindTheirLabelsAndPutTheirChannelsLast) {
  const std::string path = Write(
      "x.npy", Npy("|u1", "(1, 3, 2, 2)", BytesFrom({1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12})));
  Write("y.npy", Npy("|u1", "(1,)", BytesFrom({5})));
  const Samples samples = Read(path);
  EXPECT_EQ(samples.layout.shape, (Shape{2, 2, 3}));
  EXPECT_EQ(samples.values, (Matrix{{1, 5, 9, 2, 6, 10, 3, 7, 11, 4, 8, 12}}));
  EXPECT_THAT(samples.labels, ElementsAre("5"));
  Write("y.npy", Npy("|u1", "(2,)", BytesFrom({5, 6})));
  EXPECT_THAT([&] { Read(path); }, Fails<InputError>("has 2 labels"));
}

}  // namespace
}  // namespace niti
