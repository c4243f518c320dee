#ifndef NITI_CORE_DATA_TABLES_LABEL_CHOICE_H_
#define NITI_CORE_DATA_TABLES_LABEL_CHOICE_H_

#include <string>
#include <vector>

#include "core/data/source.h"
#include "core/data/tables/survey.h"

namespace niti {

// Where else a table's rows could get their labels.
enum class OtherLabels : uint8_t {
  kNone,
  kPossible,  // its file or folder is named like a class, so only a clear column is taken
  kCertain,   // the user or the job says so
};

struct LabelChoice {
  std::vector<size_t> columns;  // none, one, or a regression's several
  std::string why;              // to end a sentence
  bool guessed = false;         // from its values alone
};

// Chooses among the `spare` columns, unless the options name one. `complete` says that the table
// has the job's inputs and no more. Throws InputError if a label is needed and is not clear.
LabelChoice ChooseLabel(const Survey& survey, const std::vector<size_t>& spare,
                        const ReadOptions& options, OtherLabels others, bool complete);

// Throws an InputError that offers these columns.
[[noreturn]] void AskForLabel(const Survey& survey, const std::vector<size_t>& likely,
                              const ReadOptions& options);

}  // namespace niti

#endif  // NITI_CORE_DATA_TABLES_LABEL_CHOICE_H_
