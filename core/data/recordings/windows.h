#ifndef NITI_CORE_DATA_RECORDINGS_WINDOWS_H_
#define NITI_CORE_DATA_RECORDINGS_WINDOWS_H_

#include <memory>

#include "core/data/source.h"

namespace niti {

// What a table's reader knows of its rows.
struct RowsOfLog {
  bool labelled_by_file = false;
  bool has_clock = false;
  bool knows_rate = false;  // a clock has a known unit, or a file states its rate
  bool is_in_order = true;  // of its clock
  bool has_series = false;
  bool live = false;  // they can be read once, and each window is wanted at once
};

// The windows of these rows, or the rows as they are if they are not recordings. A window never
// crosses a file, a series, a blank line or a gap in time.
std::unique_ptr<Source> CutWindows(std::unique_ptr<Source> rows, const RowsOfLog& kind,
                                   const ReadOptions& options);

}  // namespace niti

#endif  // NITI_CORE_DATA_RECORDINGS_WINDOWS_H_
