#ifndef NITI_CORE_DATA_TABLES_CLOCK_H_
#define NITI_CORE_DATA_TABLES_CLOCK_H_

#include <optional>
#include <string>
#include <vector>

#include "core/data/tables/survey.h"

namespace niti {

// Where a table's rows have their time.
struct TableClock {
  struct Part {
    size_t column = 0;
    DateOrder order = DateOrder::kUnknown;
  };

  std::vector<Part> parts;  // one, or a date and a time of day
  double tick_seconds = 0;  // 0 if its unit is not known
  bool rises = true;        // for the most part
  std::string format;       // as the key time-format has it; empty if it needs none
  std::string format_reason;

  bool Has(size_t column) const;
  // NaN for a row that has none.
  double Read(const Record& record) const;
  // The same in seconds, or in its own unit if that is not known.
  double Seconds(const Record& record) const;
};

// The columns that the rules name. Nothing if they name none, or if a job's are not in this table.
std::optional<std::vector<size_t>> NamedClockColumns(const Survey& survey,
                                                     const ReadOptions& options);

// The clock that the rules name, or else the finest of the candidates, with its date.
std::optional<TableClock> ChooseClock(const Survey& survey, const std::vector<size_t>& candidates,
                                      const ReadOptions& options);

// The columns that look like clocks.
std::vector<size_t> ClockCandidates(const Survey& survey);

}  // namespace niti

#endif  // NITI_CORE_DATA_TABLES_CLOCK_H_
