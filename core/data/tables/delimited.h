#ifndef NITI_CORE_DATA_TABLES_DELIMITED_H_
#define NITI_CORE_DATA_TABLES_DELIMITED_H_

#include <memory>

#include "core/data/tables/records.h"
#include "core/data/tables/text_reader.h"

namespace niti {

struct Delimiters {
  char of_cells = ',';  // a space stands for any run of spaces and tabs
  bool semicolons_end_rows = false;
};

// CSV and its kin, without the lines of annotations that InfluxDB writes. Only a `growing` file may
// stop inside a quote.
std::unique_ptr<RecordReader> ReadDelimited(std::unique_ptr<TextReader> text, Delimiters delimiters,
                                            bool growing);

}  // namespace niti

#endif  // NITI_CORE_DATA_TABLES_DELIMITED_H_
