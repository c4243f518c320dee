#ifndef NITI_CORE_DATA_TABLES_MISSING_VALUES_H_
#define NITI_CORE_DATA_TABLES_MISSING_VALUES_H_

#include <optional>
#include <string>
#include <vector>

#include "core/data/tables/records.h"

namespace niti {

// The cells that a user has declared to be no readings. A number matches however it is written.
class MissingValues {
 public:
  // Each of `declared` is VALUE, or COLUMN=VALUE with a name or an index.
  MissingValues(const std::vector<std::string>& declared, const std::vector<std::string>& header,
                size_t width);

  void Blank(Record& record) const;

 private:
  struct Marker {
    std::optional<size_t> column;
    std::string text;
    std::optional<double> number;
  };

  std::vector<Marker> markers_;
};

}  // namespace niti

#endif  // NITI_CORE_DATA_TABLES_MISSING_VALUES_H_
