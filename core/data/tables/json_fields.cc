#include "core/data/tables/json_fields.h"

#include <fmt/core.h>

#include <nlohmann/json.hpp>

#include "core/base/error.h"
#include "core/base/text.h"
#include "core/base/toml_file.h"
#include "core/data/schema.h"

namespace niti {
namespace {

// Builds no tree, so the cost is linear however wide a value is.
class Flattener : public nlohmann::json_sax<nlohmann::json> {
 public:
  Flattener(bool has_rows, const std::string& source) : has_rows_(has_rows), source_(source) {}

  FlatJson Take() { return std::move(flat_); }

  bool null() override { return Leaf(""); }
  bool boolean(bool value) override { return Leaf(value ? "true" : "false"); }
  bool number_integer(int64_t value) override { return Leaf(std::to_string(value)); }
  bool number_unsigned(uint64_t value) override { return Leaf(std::to_string(value)); }
  bool number_float(double value, const std::string& text) override {
    return Leaf(text.empty() ? fmt::format("{}", value) : text);
  }
  bool string(std::string& value) override { return Leaf(Trim(value)); }
  bool binary(binary_t& /*value*/) override { return Leaf(""); }
  bool start_object(size_t /*size*/) override { return Open(false); }
  bool start_array(size_t /*size*/) override { return Open(true); }
  bool end_object() override { return Close(); }
  bool end_array() override { return Close(); }

  bool key(std::string& name) override {
    const std::string& path = levels_.back().path;
    key_ = Concat(path, path.empty() ? "" : ".", Trim(name));
    if (key_.size() > kMaxNameBytes)
      throw InputError(source_, " has a key that is longer than ", kMaxNameBytes, " bytes");
    return true;
  }

  bool parse_error(size_t /*position*/, const std::string& /*token*/,
                   const nlohmann::json::exception& /*error*/) override {
    return false;
  }

 private:
  struct Level {
    std::string path;
    bool is_array = false;
    int64_t items = 0;
  };

  // Of the value that starts now.
  std::string NextPath() {
    if (levels_.empty()) return "";
    Level& level = levels_.back();
    if (!level.is_array) return key_;
    if (levels_.size() != rows_depth_) return Concat(level.path, "[", level.items++, "]");
    flat_.rows.emplace_back();
    return "";
  }

  bool Leaf(std::string_view text) {
    std::string path = NextPath();
    (rows_depth_ > 0 ? flat_.rows.back() : flat_.rest).emplace_back(std::move(path), text);
    return true;
  }

  bool Open(bool is_array) {
    if (levels_.size() == kMaxNesting) throw InputError(source_, " is nested too deeply");
    std::string path = NextPath();
    if (has_rows_ && is_array && rows_depth_ == 0 && (levels_.empty() || path == "payload.values"))
      rows_depth_ = levels_.size() + 1;
    levels_.push_back({std::move(path), is_array});
    return true;
  }

  bool Close() {
    if (levels_.size() == rows_depth_) rows_depth_ = 0;
    levels_.pop_back();
    return true;
  }

  bool has_rows_;
  const std::string& source_;
  std::vector<Level> levels_;
  size_t rows_depth_ = 0;  // while inside the array of rows
  std::string key_;
  FlatJson flat_;
};

// Python writes NaN and Infinity, which JSON lacks. They become null.
std::string WithoutNonFinite(std::string_view json) {
  std::string plain;
  for (bool quoted = false; !json.empty();) {
    size_t word = 0;
    for (const std::string_view name : {"NaN", "Infinity", "-Infinity"})
      word = !quoted && json.starts_with(name) ? name.size() : word;
    const size_t size = quoted && json[0] == '\\' ? 2 : 1;
    quoted = quoted != (json[0] == '"');
    plain += word > 0 ? "null" : json.substr(0, size);
    json.remove_prefix(std::min(json.size(), std::max(word, size)));
  }
  return plain;
}

}  // namespace

std::optional<FlatJson> Flatten(std::string_view bytes, JsonKind kind, const std::string& source) {
  Flattener flattener(kind != JsonKind::kLine, source);
  const bool whole =
      kind == JsonKind::kCbor
          ? nlohmann::json::sax_parse(bytes, &flattener, nlohmann::json::input_format_t::cbor)
          : nlohmann::json::sax_parse(WithoutNonFinite(bytes), &flattener);
  return whole ? std::optional(flattener.Take()) : std::nullopt;
}

}  // namespace niti
