#include "core/data/tables/missing_values.h"

#include <algorithm>

#include "core/base/text.h"
#include "core/data/tables/cells.h"

namespace niti {

MissingValues::MissingValues(const std::vector<std::string>& declared,
                             const std::vector<std::string>& header, size_t width) {
  for (const std::string& item : declared) {
    Marker marker{.text = item};
    if (const size_t mark = item.rfind('='); mark != std::string::npos) {
      const std::string name = Lowercase(item.substr(0, mark));
      const auto named = std::ranges::find(header, name, Lowercase);
      const auto column = static_cast<size_t>(
          named != header.end() ? named - header.begin() : ParseInteger(name).value_or(-1));
      if (column < width) marker = {column, item.substr(mark + 1)};
    }
    marker.number = CellNumber(marker.text);
    markers_.push_back(std::move(marker));
  }
}

void MissingValues::Blank(Record& record) const {
  for (size_t i = 0; i < record.cells.size() && !markers_.empty(); ++i) {
    std::string& cell = record.cells[i];
    const std::optional<double> number = CellNumber(record, i);
    const auto matches = [&](const Marker& marker) {
      return marker.column.value_or(i) == i &&
             (number ? number == marker.number : cell == marker.text);
    };
    if (std::ranges::any_of(markers_, matches)) cell.clear();
  }
}

}  // namespace niti
