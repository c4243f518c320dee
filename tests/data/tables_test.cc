#include "core/base/text.h"
#include "core/data/tables/arff.h"
#include "core/data/tables/cells.h"
#include "core/data/tables/delimited.h"
#include "core/data/tables/json_fields.h"
#include "core/data/tables/table.h"
#include "tests/data/file_fixture.h"

namespace niti {
namespace {

class Tables : public FileFixture {
 protected:
  std::unique_ptr<TextReader> TextOf(std::string_view text) const {
    return std::make_unique<TextReader>(OpenStream(Write("text", text)), "");
  }

  static std::vector<Strings> RowsOf(RecordReader& reader) {
    std::vector<Strings> rows;
    for (Record record; reader.Next(record);) rows.push_back(record.cells);
    return rows;
  }

  std::vector<Strings> Delimited(std::string_view text, char delimiter = ',') const {
    return RowsOf(*ReadDelimited(TextOf(text), {delimiter}, false));
  }

  std::vector<Strings> Arff(std::string_view rows) const {
    constexpr std::string_view kHeader =
        "% note\n@RELATION r\n@attribute 'a b' numeric\n@attribute kind {no,yes}\n@data\n";
    return RowsOf(*ReadArff(TextOf(Concat(kHeader, rows))));
  }
};

TEST_F(Tables, QuotesHoldDelimitersLineEndsAndQuotes) {
  EXPECT_THAT(Delimited("\"a,b\", \"say \"\"hi\"\"\",\"x\ny\"\n5\" nail, c ,\n"),
              ElementsAre(Strings{"a,b", "say \"hi\"", "x\ny"}, Strings{"5\" nail", "c", ""}));
}

TEST_F(Tables, NumbersAreTheSameWhetherOrNotTheReaderHasSeenThem) {
  std::string text =
      "-,.,-.,1.,.5,-0,1e5,+1,nan,-inf,1e999,1.2.3,1-,--1, 7,0x10,1:,99999999.9999999\r\n";
  for (uint32_t i = 0; i < 40'000; ++i) {
    const RandomKey key = SeedKey(i);
    std::string cell;
    for (uint32_t k = 0; k <= key.Below(0, 19); ++k)
      cell += static_cast<char>('0' + key.Below(k + 9, 10));
    if (i % 5 > 0) cell.insert(key.Below(1, cell.size() + 1), ".");
    text += Concat(i % 2 == 0 ? "-" : "", cell, i % 7 == 6 ? "\n" : ",");
  }
  const auto reader = ReadDelimited(TextOf(text), {}, false);
  int64_t seen = 0;
  for (Record record; reader->Next(record);) {
    for (size_t i = 0; i < record.cells.size(); ++i) {
      ASSERT_EQ(CellNumber(record, i), CellNumber(record.cells[i])) << record.cells[i];
      seen += record.IsPlainNumber(i) ? 1 : 0;
    }
  }
  EXPECT_GT(seen, 39'000);
}

TEST_F(Tables, ChosenRowsAreCountedAsAllRowsAre) {
  std::string text = "x,y\n";
  for (int i = 0; i < 600; ++i) {
    text += i % 7 == 0 ? Concat(i, ",\"a\nb\"\n") : Concat(i, ",5\r\n");
    if (i % 11 == 0) text += i % 2 == 0 ? "x,y\n" : "\n# a remark\n";
  }
  int wanted = 3;
  Table(Write("a.csv", text), {})
      .ForChosenRows([](int64_t row) { return row % 10 == 3; },
                     [&](const Record& record) {
                       EXPECT_EQ(record.cells[0], Concat(wanted));
                       wanted += 10;
                     });
  EXPECT_EQ(wanted, 603);
}

TEST_F(Tables, RowsThatAreReadOnManyThreadsAreThoseReadOneByOne) {
  const auto text_of = [](const Record& record) {
    return Concat(record.line, record.after_blank ? " after blank " : " ", ListOf(record.cells));
  };
  const std::string lines(100'000, '\n');
  // The last two reach from one block into the next.
  for (const std::string& odd :
       {std::string("caf\xE9,1\n"), lines, Concat("1,\"", lines, "\"\n")}) {
    std::string text;
    for (int i = 0; i < 60'000; ++i) {
      text += Concat(i, i % 5 == 0 ? ",\"a,b\"" : ",-1.5", i % 3 == 0 ? "\r\n" : "\n");
      if (i % 2 == 0) text += "\n";
      if (i == 40'000) text += odd;
    }
    Strings expected;
    const auto one_by_one = ReadDelimited(TextOf(text), {}, false);
    for (Record record; one_by_one->Next(record);) expected.push_back(text_of(record));
    for (const int threads : {1, 3}) {
      Strings found;
      const auto reader = ReadDelimited(TextOf(text), {}, false);
      reader->ReadMany(threads, [&](const Record& record) { found.push_back(text_of(record)); });
      EXPECT_GT(found.size(), 35'000);
      for (Record record; reader->Next(record);) found.push_back(text_of(record));
      EXPECT_TRUE(found == expected);
      EXPECT_EQ(reader->guessed_encoding(), odd.starts_with("caf"));
    }
  }
}

TEST_F(Tables, TheFirstFaultOfALongTableIsNamedByItsRow) {
  for (const char* fault : {"1,2,3", "1,\"2"}) {
    std::string text = "x,y\n";
    for (int row = 2; row < 90'000; ++row) text += row == 70'000 ? Concat(fault, "\n") : "1,2\n";
    const Table table(Write("a.csv", text + "1\n"), {.threads = 3});
    EXPECT_THAT([&] { table.ForEachRow([](const Record&) {}); }, Fails<InputError>("row 70000"));
  }
}

TEST_F(Tables, EveryLineEndEndsARowAndBlankRowsAreSkipped) {
  const auto reader = ReadDelimited(TextOf("a\r\nb\r\n,\n\rc"), {}, false);
  std::vector<std::string> seen;
  for (Record record; reader->Next(record);) {
    seen.push_back(Concat(record.cells.at(0), record.line, record.after_blank ? " after blank" : "",
                          record.ended ? "" : " unended"));
  }
  EXPECT_THAT(seen, ElementsAre("a1", "b2", "c5 after blank unended"));
}

TEST_F(Tables, ASpaceStandsForAnyRunOfSpacesAndTabs) {
  EXPECT_THAT(Delimited("  1 \t 2   3  \n4\t5 6", ' '),
              ElementsAre(Strings{"1", "2", "3"}, Strings{"4", "5", "6"}));
}

TEST_F(Tables, OnlyAGrowingFileMayStopInsideAQuote) {
  EXPECT_THAT([&] { Delimited("a,b\n1,\"open"); },
              Fails<InputError>("row 2: a quote is never closed"));
  Record record;
  ASSERT_TRUE(ReadDelimited(TextOf("1,\"open"), {}, true)->Next(record));
  EXPECT_TRUE(record.left_open);
}

TEST_F(Tables, TextThatIsNotUtf8IsTakenForWindows1252) {
  const auto reader = ReadDelimited(TextOf("caf\xE9,\xA0x\n"), {}, false);
  EXPECT_THAT(RowsOf(*reader), ElementsAre(Strings{"caf\xC3\xA9", "x"}));
  EXPECT_TRUE(reader->guessed_encoding());
}

TEST_F(Tables, ArffHasDenseSparseAndWeightedRows) {
  EXPECT_THAT(Arff("1.5, yes % why\n2,'n\\'o',{3}\n{1 yes}\n{0 7}\n"),
              ElementsAre(Strings{"a b", "kind"}, Strings{"1.5", "yes"}, Strings{"2", "n'o"},
                          Strings{"0", "yes"}, Strings{"7", "no"}));
  EXPECT_THAT([&] { Arff("{2 1}\n"); }, Fails<InputError>("row 6: a sparse row has an index"));
  EXPECT_THAT([&] { Arff("{0 1\n"); }, Fails<InputError>("no closing brace"));
}

TEST_F(Tables, EveryFormatGivesTheSameSamples) {
  std::string utf16 = "\xFF\xFE";
  for (const char c : std::string("a,b,label\n1.5,7,cat\n-2,3,dog\n")) utf16 += LittleBytes(c, 2);
  for (const std::string& text :
       Strings{"a,b,label\n1.5,7,cat\n-2,3,dog\n", "a;b;label\n1,5;7;cat\n-2;3;dog\n",
               "\xEF\xBB\xBFlabel\ta\tb\r\ncat\t1.5\t7\r\ndog\t-2\t3\r\n", utf16,
               "{\"a\":1.5,\"b\":7,\"label\":\"cat\"}\n{\"label\":\"dog\",\"b\":3,\"a\":-2}\n",
               R"([{"a": 1.5, "b": 7, "label": "cat"}, {"a": -2, "b": 3, "label": "dog"}])",
               std::string("@relation r\n@attribute a real\n@attribute b real\n") +
                   "@attribute label {cat,dog}\n@data\n1.5,7,cat\n-2,3,dog\n"}) {
    SCOPED_TRACE(text);
    const Samples samples = Read(Write("table", text));
    EXPECT_EQ(samples.values, (Matrix{{1.5, 7}, {-2, 3}}));
    EXPECT_THAT(samples.labels, ElementsAre("cat", "dog"));
    EXPECT_THAT(samples.layout.columns, ElementsAre("a", "b"));
  }
}

TEST_F(Tables, SettingsChooseTheLabelAndTheColumns) {
  const std::string path = Write("t.csv", "a,kind,b,c\n1,x,5,9\n4,y,2,3\n");
  EXPECT_EQ(Read(path, {{"label-column", "kind"}, {"columns", "c,a"}}).values,
            (Matrix{{9, 1}, {3, 4}}));
  EXPECT_EQ(Read(path, {{"label-column", "1"}, {"ignore-columns", "b"}}).values,
            (Matrix{{1, 9}, {4, 3}}));
  const Samples numbers =
      Read(path, {{"task", "regress"}, {"label-column", "c,b"}, {"ignore-columns", "kind"}});
  EXPECT_EQ(numbers.values, (Matrix{{1}, {4}}));
  EXPECT_EQ(numbers.targets, (Matrix{{9, 5}, {3, 2}}));
  EXPECT_THAT([&] { Read(path, {{"label-column", "kin"}}); }, Fails<InputError>("'kin'"));
}

TEST_F(Tables, ACategoryBecomesIndicatorsAfterTheNumbers) {
  const std::string path = Write("t.csv", "fuel,a,label\noil,1,x\ngas,5,x\noil,2,y\ngas,9,y\n");
  EXPECT_EQ(Read(path, {{"categories", "fuel"}}).values,
            (Matrix{{1, 0, 1}, {5, 1, 0}, {2, 0, 1}, {9, 1, 0}}));
}

TEST_F(Tables, AMissingCellIsNanOrRefused) {
  const std::string path = Write("t.csv", "a,b,label\n1,8,x\n5,?,y\n2,3,y\n");
  EXPECT_THAT(Read(path).values.at(1), ElementsAre(5, testing::IsNan()));
  EXPECT_THAT([&] { Read(path, {{"missing", "refuse"}}); }, Fails<InputError>("row 3"));
}

TEST(JsonLeaves, AreNamedByTheirPaths) {
  const auto flat = [](std::string_view text) { return Flatten(text, JsonKind::kLine, "log"); };
  EXPECT_EQ(flat(R"({"a": {"b": [1, "x"]}, "c": null, "d": true})").value_or(FlatJson()).rest,
            (JsonFields{{"a.b[0]", "1"}, {"a.b[1]", "x"}, {"c", ""}, {"d", "true"}}));
  EXPECT_FALSE(flat(R"({"a": )"));
  EXPECT_THAT([&] { flat(std::string(100, '[') + std::string(100, ']')); },
              Fails<InputError>("log"));
}

TEST(Cells, NumbersMayHaveADecimalCommaOrBeTruthValues) {
  EXPECT_EQ(CellNumber("-1,25"), -1.25);
  EXPECT_EQ(CellNumber("\xE2\x88\x92"
                       "2e3"),
            -2000);
  EXPECT_EQ(CellNumber("TRUE"), 1);
  EXPECT_EQ(CellNumber("false"), 0);
  for (const char* other : {"", "1,2,3", "12 kg", "inf", "nan"})
    EXPECT_EQ(CellNumber(other), std::nullopt) << other;
}

TEST(Cells, SomeWordsAreMissingOnlyAmongNumbers) {
  for (const char* cell : {"", "?", "NaN", "N/A", "null"})
    EXPECT_TRUE(IsMissingWord(cell) && IsMissingNumber(cell)) << cell;
  for (const char* cell : {"None", "-inf", "-", "#DIV/0!"})
    EXPECT_TRUE(!IsMissingWord(cell) && IsMissingNumber(cell)) << cell;
  EXPECT_FALSE(IsMissingNumber("0"));
}

TEST(Cells, ClocksAreReadInSeconds) {
  EXPECT_EQ(ClockReading("2000-01-01T01:02:03.5Z"), 946'684'800 + 3723.5);
  EXPECT_EQ(ClockReading("12:30 AM"), 1800);
  EXPECT_EQ(ClockReading("1:00 pm"), 13 * 3600);
  EXPECT_EQ(ClockReading("4/2/15"), std::nullopt) << "the day or the month may come first";
  EXPECT_TRUE(LooksLikeTime("4/2/15"));
  EXPECT_FALSE(LooksLikeTime("4.2"));
}

}  // namespace
}  // namespace niti
