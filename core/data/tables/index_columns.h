#ifndef NITI_CORE_DATA_TABLES_INDEX_COLUMNS_H_
#define NITI_CORE_DATA_TABLES_INDEX_COLUMNS_H_

#include <cstdint>

#include "core/data/tables/survey.h"

// Index columns (clocks, row numbers and ids) say when or where a row was written. A network that
// is given one learns the order of the file, and its score is false.
namespace niti {

enum class IndexColumn : uint8_t {
  kNone,
  kClock,
  kRowNumber,
  kId,
};

// Judges by the column's name and its values. Where columns are known only by position, a model
// cannot say which it left out, so only release 0.1's rules apply.
IndexColumn IndexColumnKind(const Survey& survey, size_t column, bool by_position,
                            LabelKind labels);

// Of an index column: whether it has a name that says nothing of the kind.
bool IsIndexOnlyByValues(const Survey& survey, size_t column);

// For a column that is kept: why it may be an index all the same. Null if nothing suggests that.
const char* DoubtAbout(const Survey& survey, size_t column);

// Whether it names the person, machine or trial that each run of rows is from.
bool LooksLikeSeries(const Survey& survey, size_t column);

}  // namespace niti

#endif  // NITI_CORE_DATA_TABLES_INDEX_COLUMNS_H_
