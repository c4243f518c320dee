// Any data file, through every reader.

#include <sqlite3.h>
#include <sys/mman.h>
#include <unistd.h>

#include <map>

#include "core/base/encoding.h"
#include "core/data/arrays/array.h"
#include "core/data/images/image.h"
#include "core/data/load.h"
#include "core/data/open.h"
#include "core/data/summarise.h"
#include "core/data/zip.h"
#include "tests/fuzz/fuzzer.h"

namespace niti {

namespace {

std::string Zipped(const std::vector<std::pair<std::string, std::string>>& entries) {
  const std::string archive =
      std::filesystem::temp_directory_path() / Concat("niti-fuzz-", getpid());
  WriteZip(archive, entries);
  std::string bytes = ReadFile(archive);
  std::filesystem::remove(archive);
  return bytes;
}

// Every byte is the file's, so its size chooses how it is read.
ReadOptions OptionsOfSize(size_t size) {
  ReadOptions options;
  options.needs_labels = size % 4 == 0;
  options.growing = size % 5 == 0;
  options.feature_spec.task = Tasks()[size / 4 % Tasks().size()];
  options.feature_spec.window = size % 7 < 2 ? 3 : 0;
  if (size % 11 == 0) options.rules = {.missing_values = {"0", "a=1"}, .rate = 100};
  if (options.feature_spec.task->has_numeric_labels()) options.label_column = "-1";
  return options;
}

std::string Database() {
  sqlite3* database = nullptr;
  sqlite3_open(":memory:", &database);
  sqlite3_exec(
      database,
      "PRAGMA page_size = 512; CREATE TABLE t(a, b, label); CREATE TABLE u(c AS (d + 1), d); "
      "INSERT INTO t VALUES (1, 2.5, 'x'), (NULL, x'00', 'y'), (3, 4, 'x')",
      nullptr, nullptr, nullptr);
  sqlite3_int64 size = 0;
  unsigned char* bytes = sqlite3_serialize(database, "main", &size, 0);
  std::string file(bytes, bytes + size);
  sqlite3_free(bytes);
  sqlite3_close(database);
  return file;
}

// Two by two, and grey.
std::string Tiff() {
  std::string file("II*\0\14\0\0\0grey\10\0", 14);
  for (const auto& [tag, value] : std::map<uint16_t, uint16_t>{
           {256, 2}, {257, 2}, {258, 8}, {259, 1}, {262, 1}, {273, 8}, {274, 6}, {279, 4}})
    file += BytesOf(std::array<uint16_t, 6>{tag, 3, 1, 0, value, 0});
  return file + std::string(4, '\0');
}

std::string Log(const std::string& header, const std::string& start, int step) {
  std::string text = header + "\n";
  for (int row = 0; row < 12; ++row) text += Concat(start, 10 + row * step, ",", row % 5, "\n");
  return text;
}

}  // namespace

std::vector<std::string> Examples() {
  using namespace std::string_literals;
  const std::string x = EncodeNpy("<f4", std::array<int64_t, 4>{2, 3, 2, 2}, std::string(96, '='));
  const std::string npz = Zipped({{"x.npy", x}, {"y.npy", EncodeNpy(std::array{"cat"s, "dog"s})}});
  const std::string xlsx =
      Zipped({{"xl/workbook.xml", "<w><sheet name='a' r:id='1'/></w>"},
              {"xl/_rels/workbook.xml.rels",
               "<R><R Id='1' Type='/worksheet' Target='s'/><R Type='/sharedStrings' Target='t'/><R "
               "Type='/styles' Target='/xl/f'/></R>"},
              {"xl/t", "<t><si><t>label</t></si></t>"},
              {"xl/f",
               "<f><numFmt numFmtId='99' formatCode='[h]d'/><cellXfs><xf/><xf "
               "numFmtId='99'/></cellXfs></f>"},
              {"xl/s",
               "<s><row r='1'><c r='A1'><t>a</t></c><c><t>b</t></c><c t='s'><v>0</v></c></row>"
               "<row><c s='1'><v>4.5</v></c><c><v>2</v></c><c t='b'><v>1</v></c></row></s>"}});
  const std::string table =
      "Title\nid,when,a,\"b\",label\n1,2024-01-01 10:00,1.5,\"2,5\",x\n\n2,2024-01-02 "
      "10:00,3,4,y\n";
  const std::string lines = R"({"t": 1, "v": [1, {"w": NaN}], "c": "x", "label": 0})"
                            "\n\n"
                            R"({"t": 2, "v": [3], "label": "a"})";
  const std::string arff =
      "% r\n@relation r\n@attribute a real\n@attribute 'b c' {x,'y'}\n@attribute class "
      "{p,q}\n@data\n1,x,p\n?,'y',q\n{0 2, 2 q}\n";
  return {
      x,
      npz,
      xlsx,
      Database(),
      Tiff(),
      Zipped({{"walk/acc.csv", Log("millis,x", "", 2)}, {"walk/gyro.csv", Log("t,x", "0.0", 4)}}),
      Zipped({{"a_1.csv", Log("millis,x", "", 2)}, {"b_1.csv", Log("millis,x", "", 7)}}),
      Zipped({{"a/1.tif", Tiff()}, {"a/1_mask.tif", Tiff()}, {"b/t.db", Database()}}),
      Log("entity_id,last_changed,state", "a,2024-01-01T10:", 3) + "b,2024-01-01T10:11+01:00,on\n",
      Zipped({{"images/1.tif", Tiff()},
              {"labels/1.txt", "1 0.5 0.5 0.2 0.2"},
              {"masks/1.tif", Tiff()},
              {"train.txt", "1"}}),
      Log("day,hour,load", "31/01/24,10.00.", 4),
      "#c\n@problemName p\n@classLabel true a b\n@data\n1,2,?:3,4,5:a\n6:7,8:b\n",
      R"({"payload": {"interval_ms": 0.125, "sensors": [{"name": "audio"}], "values": [1, -2, 3]}})",
      arff,
      lines,
      R"({"payload": {"sensors": [{"name": "x"}], "values": [[1, 2], [3, 4], [5, 6]]}})",
      "\xA2iprotected\xA0gpayload\xA1"
      "fvalues\x82\x82\x01\x02\x82\x03\x04"s,
      "millis  a  id label\n1 2.5 x a\n2 NaN x a\n3 1 y b\n\n90 4 y b\n91 5 x ?\n",
      "RIFF\x34\0\0\0WAVEfmt \x10\0\0\0\1\0\2\0\x22\x56\0\0\x88\x58\1\0\4\0\x10\0data\x10\0\0\0sixteen bytes..."s,
      "BM\0\0\0\0\0\0\0\0\x3E\0\0\0\x28\0\0\0\2\0\0\0\2\0\0\0\1\0\x08\0\1\0\0\0"s +
          std::string(12, '\0') + "\2\0\0\0\0\0\0\0rgb.RGB.\2\1\0\0\0\3\1\0\1\0\0\1"s,
      "RIFF\x1A\0\0\0WEBPVP8L\x0D\0\0\0\x2F\0\0\0\x10\x07\x10\x11\x11\x88\x88\xFE\x07\0"s,
      "\0\0\x08\x02\0\0\0\x02\0\0\0\x03uvwxyz"s,
      std::string(3073, '\2'),
      table,
      Recoder("UTF-8", "UTF-16").Convert("1;2,5\n0;3")};
}

void Decode(std::string_view bytes) {
  static const int kFile = memfd_create("input", 0);
  if (ftruncate(kFile, 0) != 0 ||
      pwrite(kFile, std::to_address(bytes.begin()), bytes.size(), 0) < 0)
    std::abort();
  const std::string path = Concat("/proc/self/fd/", kFile);
  // Large samples are legal, but too slow to be worth the time.
  if (LooksLikeImage(bytes) && ReadImage(path, true).shape.size() > 1 << 16) return;
  const ReadOptions options = OptionsOfSize(bytes.size());
  const auto source = OpenData({path}, options, DataSplit::kTestOrMain);
  if (source->layout().shape.size() > 1 << 16) return;
  const Schema schema = AgreeSchema(std::array{Summarise(*source)});
  CheckSchema(schema);
  LoadDataset(*OpenData({path}, OptionsFor(schema, options), DataSplit::kTestOrMain), schema,
              {.labelled = schema.Outputs() > 0});
}

}  // namespace niti
