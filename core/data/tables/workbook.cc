#include "core/data/tables/workbook.h"

#include <fmt/core.h>

#include <algorithm>
#include <chrono>
#include <cmath>
#include <filesystem>
#include <set>

#include "core/base/error.h"
#include "core/base/text.h"
#include "core/data/tables/xml_reader.h"
#include "core/data/zip.h"

namespace niti {
namespace {

constexpr const char* kWorkbookEntry = "xl/workbook.xml";
constexpr size_t kMaxSheetWidth = 16384;

// The text of a cell or a shared string, up to the end of that element.
std::string TextUpTo(const char* element, XmlReader& xml) {
  std::string text;
  bool phonetic = false;
  for (XmlTag tag; xml.Next(tag) && tag.name != element;) {
    if (tag.name == "rPh") phonetic = tag.starts;
    if ((tag.name == "t" || tag.name == "v") && !tag.starts && !phonetic &&
        text.size() < kMaxCellBytes)
      text += tag.text;
  }
  return std::string(Trim(text));
}

// A number format shows a time if it has such letters outside its quotes and brackets.
bool FormatShowsTime(const std::string& code) {
  char closer = 0;
  for (size_t i = 0; i < code.size(); ++i) {
    const char c = code[i];
    if (closer != 0) {
      if (c == closer) closer = 0;
    } else if (c == '"' || c == '[') {
      closer = c == '[' ? ']' : c;
    } else if (c == '\\' || c == '_' || c == '*') {
      ++i;
    } else if (std::string_view("ydhsYDHS").find(c) != std::string_view::npos) {
      return true;
    }
  }
  return false;
}

// Hours, minutes or seconds in brackets go on counting, as in [h]:mm:ss.
bool FormatShowsDuration(const std::string& code) {
  const std::string start = Lowercase(code.substr(0, code.find(']')));
  return IsOneOf(start, {"[h", "[hh", "[m", "[mm", "[s", "[ss"});
}

// Spreadsheets count days from the end of 1899.
std::string TimeOfSerial(double days) {
  using std::chrono::milliseconds;
  const auto time = std::chrono::sys_days(std::chrono::year(1899) / 12 / 30) +
                    milliseconds(std::llround(days * 86'400'000));
  const auto day = std::chrono::floor<std::chrono::days>(time);
  const std::chrono::year_month_day date(day);
  const std::chrono::hh_mm_ss clock(time - day);
  return fmt::format("{}-{:02}-{:02} {:02}:{:02}:{:02}.{:03}", static_cast<int>(date.year()),
                     static_cast<unsigned>(date.month()), static_cast<unsigned>(date.day()),
                     clock.hours().count(), clock.minutes().count(), clock.seconds().count(),
                     clock.subseconds().count());
}

}  // namespace

bool IsWorkbook(const std::vector<std::string>& entries) {
  return std::ranges::count(entries, kWorkbookEntry) > 0;
}

class Workbook::Reader : public RecordReader {
 public:
  Reader(const Workbook& book, const Sheet& sheet, size_t width)
      : book_(book), xml_(OpenZipEntry(book.path_, sheet.entry)), width_(width) {}

  bool Next(Record& record) override {
    const int64_t above = line_;
    record.cells.clear();
    for (XmlTag tag; xml_.Next(tag);) {
      if (tag.name == "row" && tag.starts) {
        line_ = std::clamp<int64_t>(ParseInteger(tag.attributes["r"]).value_or(line_ + 1), 1,
                                    INT32_MAX);
        column_ = 0;
      } else if (tag.name == "c" && tag.starts) {
        ReadCell(tag, record);
      } else if (tag.name == "row" && !record.cells.empty()) {
        record.cells.resize(std::max(width_, record.cells.size()));
        record.line = line_;
        record.after_blank = line_ > above + 1;
        return true;
      }
    }
    return false;
  }

 private:
  void ReadCell(XmlTag& tag, Record& record) {
    size_t named = 0;
    for (const char c : tag.attributes["r"].substr(0, 4)) {
      if (c >= 'A' && c <= 'Z') named = 26 * named + (c - 'A' + 1);
    }
    column_ = named > 0 ? named : column_ + 1;
    if (column_ > kMaxSheetWidth)
      throw InputError(book_.path_, ", row ", line_, " has more than ", kMaxSheetWidth, " cells");
    std::string text = Shown(TextUpTo("c", xml_), tag);
    if (text.empty()) return;
    record.cells.resize(std::max(column_, record.cells.size()));
    record.cells[column_ - 1] = std::move(text);
  }

  std::string Shown(std::string stored, XmlTag& tag) const {
    const std::string& type = tag.attributes["t"];
    if (stored.empty()) return stored;
    if (type == "b") return stored == "0" ? "false" : "true";
    if (type == "s") {
      const auto index = static_cast<size_t>(ParseInteger(stored).value_or(-1));
      if (index < book_.strings_.size()) return book_.strings_[index];
      throw InputError(book_.path_, " is damaged: row ", line_, " names a text that it lacks");
    }
    const auto style = static_cast<size_t>(ParseInteger(tag.attributes["s"]).value_or(0));
    if ((!type.empty() && type != "n") || style >= book_.styles_.size() ||
        book_.styles_[style] == Style::kPlain)
      return stored;
    const double days = ParseNumber(stored).value_or(-1);
    if (days >= 0 && book_.styles_[style] == Style::kDuration)
      return fmt::format("{}", std::round(days * 86'400'000) / 1000);
    return days >= 0 && days < 3e6 ? TimeOfSerial(days) : stored;
  }

  const Workbook& book_;
  XmlReader xml_;
  size_t width_;
  int64_t line_ = 0;
  size_t column_ = 0;  // from 1
};

Workbook::Workbook(std::string path, const ReadingRules& rules) : path_(std::move(path)) {
  std::map<std::string, std::string> entries;
  XmlReader relations(OpenZipEntry(path_, "xl/_rels/workbook.xml.rels"));
  for (XmlTag tag; relations.Next(tag);) {
    const std::string& type = tag.attributes["Type"];
    const std::string entry = (std::filesystem::path("/xl") / tag.attributes["Target"])
                                  .lexically_normal()
                                  .relative_path();
    if (type.ends_with("/sharedStrings") && strings_.empty()) ReadStrings(entry);
    if (type.ends_with("/styles") && styles_.empty()) ReadStyles(entry, rules);
    if (type.ends_with("/worksheet")) entries[tag.attributes["Id"]] = entry;
  }
  XmlReader book(OpenZipEntry(path_, kWorkbookEntry));
  for (XmlTag tag; book.Next(tag);) {
    if (tag.name != "sheet" || Lowercase(tag.attributes["state"]).ends_with("hidden")) continue;
    if (auto entry = entries.extract(tag.attributes["id"]))
      sheets_.push_back({tag.attributes["name"], std::move(entry.mapped())});
  }
}

void Workbook::ReadStrings(const std::string& entry) {
  XmlReader xml(OpenZipEntry(path_, entry));
  for (XmlTag tag; xml.Next(tag);) {
    if (tag.name == "si") strings_.push_back(TextUpTo("si", xml));
  }
}

void Workbook::ReadStyles(const std::string& entry, const ReadingRules& rules) {
  // The built-in formats have only numbers. The last two ranges are East Asian dates.
  std::map<std::string, Style> formats;
  for (const auto& [first, last] : {std::pair(14, 22), {45, 47}, {27, 36}, {50, 58}}) {
    if (rules.is_first() && first == 27) break;
    for (int id = first; id <= last; ++id) formats[std::to_string(id)] = Style::kTime;
  }
  const Style duration = rules.is_first() ? Style::kTime : Style::kDuration;
  formats["46"] = duration;
  bool of_cells = false;
  XmlReader xml(OpenZipEntry(path_, entry));
  for (XmlTag tag; xml.Next(tag);) {
    const std::string& format = tag.attributes["numFmtId"];
    const std::string& code = tag.attributes["formatCode"];
    if (tag.name == "cellXfs") of_cells = tag.starts;
    if (tag.name == "numFmt" && FormatShowsTime(code))
      formats[format] = FormatShowsDuration(code) ? duration : Style::kTime;
    if (tag.name == "xf" && tag.starts && of_cells) styles_.push_back(formats[format]);
  }
}

std::unique_ptr<RecordReader> Workbook::Read(const Sheet& sheet, size_t width) const {
  return std::make_unique<Reader>(*this, sheet, width);
}

}  // namespace niti
