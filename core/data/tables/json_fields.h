#ifndef NITI_CORE_DATA_TABLES_JSON_FIELDS_H_
#define NITI_CORE_DATA_TABLES_JSON_FIELDS_H_

#include <optional>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

namespace niti {

// The leaves of a JSON value, by their paths: {"a": {"b": [1]}} has "a.b[0]". Null is empty text.
using JsonFields = std::vector<std::pair<std::string, std::string>>;

struct FlatJson {
  std::vector<JsonFields> rows;
  JsonFields rest;
};

enum class JsonKind : uint8_t {
  kLine,      // one row, which goes in `rest`
  kDocument,  // the rows are the items of the whole, or of Edge Impulse's "payload.values"
  kCbor,      // the same in binary
};

// Nothing if the bytes are not JSON. Throws an InputError that names `source` beyond the limits.
std::optional<FlatJson> Flatten(std::string_view bytes, JsonKind kind, const std::string& source);

}  // namespace niti

#endif  // NITI_CORE_DATA_TABLES_JSON_FIELDS_H_
