#ifndef NITI_CORE_DATA_ANNOTATIONS_TEXT_LINES_H_
#define NITI_CORE_DATA_ANNOTATIONS_TEXT_LINES_H_

#include <string>
#include <vector>

#include "core/data/tables/text_reader.h"

namespace niti {

// The lines of a small text file, as UTF-8.
inline std::vector<std::string> ReadLines(const std::string& path) {
  TextReader reader(OpenStream(path), "");
  std::vector<std::string> lines;
  while (reader.Peek() != TextReader::kEnd) reader.ReadLine(lines.emplace_back());
  return lines;
}

}  // namespace niti

#endif  // NITI_CORE_DATA_ANNOTATIONS_TEXT_LINES_H_
