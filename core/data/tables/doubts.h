#ifndef NITI_CORE_DATA_TABLES_DOUBTS_H_
#define NITI_CORE_DATA_TABLES_DOUBTS_H_

#include <string>
#include <vector>

#include "core/data/tables/survey.h"

// Warnings of cells that may not mean what they say. Nothing is changed for them.
namespace niti {

// Of values such as -999, which loggers write where they have no reading.
std::vector<std::string> SentinelWarnings(const Survey& survey, const std::vector<size_t>& columns);

// Of a categorical column whose values differ only in case, spacing or accents. Otherwise empty.
std::string SpellingWarning(const std::string& title, const std::vector<std::string>& values);

}  // namespace niti

#endif  // NITI_CORE_DATA_TABLES_DOUBTS_H_
