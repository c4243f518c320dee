#ifndef NITI_CORE_DATA_TABLES_DELIMITED_H_
#define NITI_CORE_DATA_TABLES_DELIMITED_H_

#include <memory>

#include "core/data/tables/records.h"
#include "core/data/tables/text_reader.h"

namespace niti {

// CSV and its kin. A space as the delimiter stands for any run of spaces and tabs. Only a `growing`
// file may stop inside a quote.
std::unique_ptr<RecordReader> ReadDelimited(std::unique_ptr<TextReader> text, char delimiter,
                                            bool growing);

}  // namespace niti

#endif  // NITI_CORE_DATA_TABLES_DELIMITED_H_
