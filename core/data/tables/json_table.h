#ifndef NITI_CORE_DATA_TABLES_JSON_TABLE_H_
#define NITI_CORE_DATA_TABLES_JSON_TABLE_H_

#include <functional>
#include <memory>
#include <string>
#include <unordered_map>
#include <vector>

#include "core/data/tables/json_fields.h"
#include "core/data/tables/records.h"
#include "core/data/tables/text_reader.h"

namespace niti {

// Reads the first few characters.
bool LooksLikeJson(TextReader& text);

// Edge Impulse's binary files.
bool LooksLikeCbor(std::string_view head);

// A table with a column for each key: JSON Lines, an array of rows, or a recording in Edge
// Impulse's data acquisition format.
class JsonTable {
 public:
  // Reads it all once, to find the keys. Only JSON Lines may be `growing`.
  JsonTable(TextReader& text, bool growing);
  JsonTable(std::string_view cbor, const std::string& path);

  const char* format() const { return format_; }
  const std::vector<std::string>& header() const { return header_; }
  const Declared& declared() const { return declared_; }

  // `text` is opened only for JSON Lines. The table must outlive the reader.
  std::unique_ptr<RecordReader> Read(
      const std::function<std::unique_ptr<TextReader>()>& text) const;

 private:
  class Reader;

  void AddKeys(const JsonFields& row);
  void TakeDocument(std::optional<FlatJson> document);

  std::string path_;
  const char* format_ = "JSON Lines";
  bool growing_ = false;
  std::vector<std::string> header_;
  std::unordered_map<std::string, size_t> columns_;
  std::vector<JsonFields> rows_;  // of a document
  int64_t row_count_ = 0;
  int64_t cells_ = 0;
  Declared declared_;
};

}  // namespace niti

#endif  // NITI_CORE_DATA_TABLES_JSON_TABLE_H_
