#ifndef NITI_CORE_DATA_TABLES_LINE_BLOCKS_H_
#define NITI_CORE_DATA_TABLES_LINE_BLOCKS_H_

#include <functional>
#include <memory>

#include "core/data/tables/records.h"
#include "core/data/tables/text_reader.h"

namespace niti {

using MakeReader = std::function<std::unique_ptr<RecordReader>(std::unique_ptr<TextReader>)>;

struct BlocksRead {
  bool guessed_encoding = false;
  bool end_blank = false;  // blank lines follow the last record that was visited
};

// Cuts a long text into blocks of whole lines, parses each with a reader of its own on any thread,
// and visits the records in order. The text must be at the start of a record, and is left at one.
// It stops before the first block that fails or ends inside a record, and before the last block,
// so the caller reads on and meets any fault itself.
BlocksRead ReadLineBlocks(TextReader& text, int threads, const MakeReader& make_reader,
                          const std::function<void(Record&)>& visit);

}  // namespace niti

#endif  // NITI_CORE_DATA_TABLES_LINE_BLOCKS_H_
