#ifndef NITI_CORE_DATA_TABLES_TIMELINE_H_
#define NITI_CORE_DATA_TABLES_TIMELINE_H_

#include <memory>
#include <string>
#include <vector>

#include "core/data/tables/table.h"

// Readings that were taken at different times, as the rows of one table.
namespace niti {

// Some columns with one clock. Their cells are held as one text, since there may be very many.
class Track {
 public:
  explicit Track(std::vector<std::string> names) : names_(std::move(names)) {}

  const std::vector<std::string>& names() const { return names_; }

  // A row is its time in seconds, and then a cell for each name.
  void AddRow(double time) { rows_.push_back({time, ends_.size()}); }
  void AddCell(std::string_view cell) { ends_.push_back((text_ += cell).size()); }

  // Puts the rows in the order of their times. The rest need that.
  void Sort();

  size_t size() const { return rows_.size(); }
  double time(size_t row) const { return rows_[row].time; }
  std::string_view Cell(size_t row, size_t column) const;

  // The median of the steps that are not zero, or 0 if there is none.
  double UsualStep() const;

 private:
  struct Row {
    double time;
    size_t first_cell;
  };

  std::vector<std::string> names_;
  std::vector<Row> rows_;
  std::string text_;
  std::vector<size_t> ends_;
};

struct Timeline {
  std::vector<Track> tracks;
  std::vector<double> times;  // of the table's rows
  // A sensor's reading is interpolated, and is missing in a gap. A state holds until the next, from
  // `lead` seconds before its own time.
  bool holds_states = false;
  double lead = 0;
};

// "time", and the tracks' names.
std::vector<std::string> HeaderOf(const std::vector<Track>& tracks);

// A table with that header. It makes the timeline anew for each pass, so that only one of many is
// in memory at a time.
Table TableOfTimeline(std::string name, std::string format, std::vector<std::string> header,
                      std::function<Timeline()> make, const ReadOptions& options);

}  // namespace niti

#endif  // NITI_CORE_DATA_TABLES_TIMELINE_H_
