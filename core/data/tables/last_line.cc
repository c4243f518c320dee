#include "core/data/tables/last_line.h"

#include "core/base/error.h"
#include "core/base/text.h"
#include "core/data/tables/cells.h"
#include "core/nn/architecture.h"

namespace niti {

void LastLine::Follows(const Record& row) {
  above_ = row.cells.back();
  if (std::ssize(endings_) <= kMaxClasses) endings_.insert(above_);
}

std::string LastLine::Lack(const Record& line) const {
  if (line.left_open) return "has an open quote or bracket";
  if (line.cells.size() < width_)
    return Concat("has ", line.cells.size(), line.cells.size() == 1 ? " cell" : " cells");
  const std::string& cell = line.cells[width_ - 1];
  const auto next = endings_.lower_bound(cell);
  if (next != endings_.end() && *next == cell) return "";
  // A whole number may be a measurement that merely starts like an earlier one.
  const bool begins_another = next != endings_.end() && next->starts_with(cell);
  const bool cut = !CellNumber(cell) && (begins_another || CellNumber(above_));
  return cut ? Concat("has '", Printable(cell), "' for its last cell") : "";
}

}  // namespace niti
