#ifndef NITI_CORE_DATA_TABLES_LEAKS_H_
#define NITI_CORE_DATA_TABLES_LEAKS_H_

#include <vector>

#include "core/data/tables/survey.h"

namespace niti {

// An input that gives the label away. It may be the sensor that decides it, or the label again.
struct Leak {
  size_t column;
  bool is_named_so;  // its name says that it is the label again
};

// "column 'a' gives the label away; ...", for the cause "gives the label away".
std::string LeakWarning(const Table& table, size_t column, const char* cause);

// Reads the table once more, unless it is too wide or too short to judge.
std::vector<Leak> FindLeaks(const Survey& survey, const std::vector<size_t>& inputs, size_t label,
                            LabelKind labels);

}  // namespace niti

#endif  // NITI_CORE_DATA_TABLES_LEAKS_H_
