#include "core/data/tables/timeline.h"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "core/data/recordings/breaks.h"
#include "core/data/recordings/resampler.h"
#include "core/data/tables/cells.h"

namespace niti {
namespace {

class TimelineReader : public RecordReader {
 public:
  TimelineReader(Timeline timeline, const std::vector<std::string>& header)
      : timeline_(std::move(timeline)), next_(timeline_.tracks.size()) {
    if (HeaderOf(timeline_.tracks) != header) throw InputError("a file changed while it was read");
    for (const Track& track : timeline_.tracks) gaps_.push_back(kLongestStep * track.UsualStep());
  }

  bool Next(Record& record) override {
    if (row_ == timeline_.times.size()) return false;
    const double time = timeline_.times[row_];
    record.line = static_cast<int64_t>(++row_);
    record.cells.assign(1, fmt::format("{}", time));
    for (size_t t = 0; t < timeline_.tracks.size(); ++t) {
      const Track& track = timeline_.tracks[t];
      while (next_[t] < track.size() && track.time(next_[t]) <= time + timeline_.lead) ++next_[t];
      for (size_t column = 0; column < track.names().size(); ++column)
        record.cells.push_back(CellAt(t, column, time));
    }
    return true;
  }

 private:
  std::string CellAt(size_t t, size_t column, double time) const {
    const Track& track = timeline_.tracks[t];
    const size_t next = next_[t];
    if (next == 0) return "";
    const std::string_view before = track.Cell(next - 1, column);
    const double since = time - track.time(next - 1);
    if (timeline_.holds_states || since == 0) return std::string(before);
    if (next == track.size()) return since > gaps_[t] ? "" : std::string(before);
    const double step = track.time(next) - track.time(next - 1);
    const std::optional<double> a = CellNumber(before);
    const std::optional<double> b = CellNumber(track.Cell(next, column));
    if (!a || !b || IsUsualLabelName(track.names()[column])) return std::string(before);
    if (step > gaps_[t]) return "";
    const int64_t share = std::llround(since / step * kWholeRow);
    if (share == 0 || share == kWholeRow)
      return std::string(track.Cell(next - (share == 0 ? 1 : 0), column));
    return fmt::format("{}", Interpolated(*a, *b, share));
  }

  Timeline timeline_;
  std::vector<size_t> next_;  // for each track, its first row that is still to come
  std::vector<double> gaps_;  // and the longest step that is not a gap
  size_t row_ = 0;
};

}  // namespace

void Track::Sort() { std::ranges::stable_sort(rows_, {}, &Row::time); }

std::string_view Track::Cell(size_t row, size_t column) const {
  const size_t cell = rows_[row].first_cell + column;
  const size_t start = cell == 0 ? 0 : ends_[cell - 1];
  return std::string_view(text_).substr(start, ends_[cell] - start);
}

double Track::UsualStep() const {
  std::vector<double> steps;
  for (size_t row = 1; row < size(); ++row) {
    if (time(row) > time(row - 1)) steps.push_back(time(row) - time(row - 1));
  }
  if (steps.empty()) return 0;
  const auto middle = steps.begin() + std::ssize(steps) / 2;
  std::ranges::nth_element(steps, middle);
  return *middle;
}

std::vector<std::string> HeaderOf(const std::vector<Track>& tracks) {
  std::vector<std::string> header = {"time"};
  for (const Track& track : tracks)
    header.insert(header.end(), track.names().begin(), track.names().end());
  return header;
}

Table TableOfTimeline(std::string name, std::string format, std::vector<std::string> header,
                      std::function<Timeline()> make, const ReadOptions& options) {
  const size_t width = header.size();
  Table::Rows read = [make = std::move(make), header] {
    return std::make_unique<TimelineReader>(make(), header);
  };
  return {std::move(name),   std::move(header),    width, std::move(read), options,
          std::move(format), {.is_timeline = true}};
}

}  // namespace niti
