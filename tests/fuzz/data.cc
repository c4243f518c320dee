// Any data file, through every reader.

#include <sys/mman.h>
#include <unistd.h>

#include "core/data/arrays/array.h"
#include "core/data/encoding.h"
#include "core/data/load.h"
#include "core/data/open.h"
#include "tests/fuzz/fuzzer.h"

namespace niti {

std::vector<std::string> Examples() {
  using namespace std::string_literals;
  const std::string x = EncodeNpy("<f4", std::array<int64_t, 4>{2, 3, 2, 2}, std::string(96, '='));
  const std::string archive =
      std::filesystem::temp_directory_path() / Concat("niti-fuzz-", getpid());
  WriteZip(archive, std::array{std::pair("x.npy"s, x),
                               std::pair("y.npy"s, EncodeNpy(std::array{"cat"s, "dog"s}))});
  const std::string npz = ReadFile(archive);
  std::filesystem::remove(archive);
  const std::string table =
      "Title\nid,when,a,\"b\",label\n1,2024-01-01 10:00,1.5,\"2,5\",x\n\n2,2024-01-02 "
      "10:00,3,4,y\n";
  return {x,
          npz,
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
  const auto source = OpenData(Concat("/proc/self/fd/", kFile),
                               {.needs_labels = bytes.size() % 4 == 0}, DataSplit::kTestOrMain);
  if (source->layout().shape.size() > 1 << 16) return;  // legal, but too slow to be worth the time
  const Schema schema = AgreeSchema(std::array{Summarise(*source)});
  LoadDataset(*source, schema, {.labelled = !schema.classes.empty()});
}

}  // namespace niti
