#ifndef NITI_CORE_DATA_TABLES_ARFF_H_
#define NITI_CORE_DATA_TABLES_ARFF_H_

#include <memory>

#include "core/data/tables/records.h"
#include "core/data/tables/text_reader.h"

// Weka's ARFF files, dense or sparse.
namespace niti {

// Reads as far as the first line that is not a comment.
bool LooksLikeArff(TextReader& text);

// The first record has the attributes' names.
std::unique_ptr<RecordReader> ReadArff(std::unique_ptr<TextReader> text);

}  // namespace niti

#endif  // NITI_CORE_DATA_TABLES_ARFF_H_
