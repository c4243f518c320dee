// Any file of boxes or of their classes' names, through every reader of those.

#include <unistd.h>

#include <fstream>

#include "core/data/annotations/box_formats.h"
#include "tests/fuzz/fuzzer.h"

namespace niti {

std::vector<std::string> Examples() {
  const std::string voc =
      "<annotation><size><width>9</width><height>8</height></size><object><name>a</name><bndbox>"
      "<xmin>1</xmin><ymin>2</ymin><xmax>30</xmax><ymax>4.5</ymax></bndbox></object></annotation>";
  const std::string coco =
      R"({"images": [{"id": 1, "file_name": "a", "width": 9, "height": 8}],)"
      R"("categories": [{"id": 2, "name": "b"}],)"
      R"("annotations": [{"image_id": 1, "category_id": 2, "iscrowd": 0, "bbox": [1, 2, 3, 4]}]})";
  return {"0 0.5 0.5 0.25 1e-1\n1 0.1 0.1 0.9 0.2 0.5 0.7\n", "nc: 2\nnames: ['a, b', \"c\"]\n",
          "names:\n  0: a # b\n  3: 'c'\n  - d\n", voc, coco};
}

void Decode(std::string_view bytes) {
  const std::string path =
      std::filesystem::temp_directory_path() / Concat("niti-fuzz-", getpid(), ".yaml");
  std::ofstream(path, std::ios::binary) << bytes;
  Tally tally;
  const auto check = [&](const std::vector<NamedBox>& boxes) {
    for (const Box& box : Annotation::OfBoxes(boxes, path, tally).boxes) {
      if (box.left < 0 || box.top < 0 || box.right > kWholeSide || box.bottom > kWholeSide ||
          box.area() <= 0)
        std::abort();
    }
  };
  // Each reader in turn, since a refusal ends the input.
  if (bytes.starts_with('<')) return check(ReadVoc(path).In({8, 9, 3}, path, tally));
  if (!bytes.starts_with('{')) {
    const std::vector<std::string> names = ReadClassNames(path);
    if (names.empty())
      check(ReadYolo(path, std::vector<std::string>(bytes.size() % 3, "a"), bytes.size() % 5 == 0));
    return;
  }
  for (const CocoPhoto& photo : ReadCoco(path)) check(photo.boxes.In({8, 9, 3}, path, tally));
}

}  // namespace niti
