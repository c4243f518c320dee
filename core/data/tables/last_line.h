#ifndef NITI_CORE_DATA_TABLES_LAST_LINE_H_
#define NITI_CORE_DATA_TABLES_LAST_LINE_H_

#include <set>
#include <string>

#include "core/data/tables/records.h"

namespace niti {

// Tells whether a logger has finished a last line that has no line end. Many finished files end
// so too, and they must lose nothing: a line is unfinished only if the rows above show it.
class LastLine {
 public:
  explicit LastLine(size_t width) : width_(width) {}

  // Takes note of a whole row.
  void Follows(const Record& row);

  // What is amiss, such as "has 2 cells". Empty if the line looks whole.
  std::string Lack(const Record& line) const;

 private:
  size_t width_;
  std::string above_;              // the last cell of the row above
  std::set<std::string> endings_;  // the last cells of all rows, while they are few
};

}  // namespace niti

#endif  // NITI_CORE_DATA_TABLES_LAST_LINE_H_
