#include "core/data/recordings/window_choice.h"

#include <algorithm>
#include <map>
#include <utility>

#include "core/data/recordings/breaks.h"
#include "core/data/recordings/resampler.h"

namespace niti {
namespace {

// The lengths of some rows' recordings, and whether a row follows from the one before.
class RecordingSurvey {
 public:
  explicit RecordingSurvey(const LogRates& rates) : rates_(rates) {}

  void Add(const Sample& row) {
    if (row.file != file_) series_.clear();
    file_ = row.file;
    Series& series = series_[std::string(row.series)];
    const bool breaks = series.breaks.IsBefore(row);
    has_blank_lines_ = has_blank_lines_ || (breaks && row.after_blank);
    if (breaks || series.last.empty()) {
      series.recording = lengths_.size();
      lengths_.push_back(0);
      rate_steps_.push_back(rates_.StepOf(row.file));
      series.last.assign(row.values.begin(), row.values.end());
      series.mean = series.last;
    }
    const auto count = static_cast<double>(++lengths_[series.recording]);
    steps_.resize(row.values.size());
    spreads_.resize(row.values.size());
    for (size_t c = 0; c < row.values.size(); ++c) {
      const double value = row.values[c];
      const double step = value - std::exchange(series.last[c], value);
      if (std::isnan(series.mean[c])) series.mean[c] = value;
      if (std::isnan(step)) continue;
      const double delta = value - series.mean[c];
      series.mean[c] += delta / count;
      steps_[c] += step * step;
      spreads_[c] += delta * (value - series.mean[c]);
    }
    ++rows_;
  }

  bool has_blank_lines() const { return has_blank_lines_; }

  // Von Neumann's ratio: independent rows have squared steps of twice their variance.
  bool HasOrder() const {
    for (size_t c = 0; c < steps_.size(); ++c) {
      if (rows_ >= 50 && std::abs(steps_[c] - 2 * spreads_[c]) > spreads_[c]) return true;
    }
    return false;
  }

  // Three quarters of the rows are in recordings at least this long.
  int64_t UsualLength() {
    int64_t all = 0;
    for (size_t i = 0; i < lengths_.size(); ++i)
      all += lengths_[i] = std::max<int64_t>(lengths_[i] * kWholeRow / rate_steps_[i], 1);
    std::ranges::sort(lengths_);
    int64_t rows = 0;
    for (const int64_t length : lengths_) {
      rows += length;
      if (4 * rows > all) return length;
    }
    return 1;
  }

 private:
  struct Series {
    Breaks breaks;
    size_t recording = 0;
    std::vector<double> last;
    std::vector<double> mean;
  };

  const LogRates& rates_;
  std::vector<int64_t> rate_steps_;  // of each recording
  std::string file_;
  std::map<std::string, Series> series_;
  std::vector<int64_t> lengths_;
  std::vector<double> steps_;
  std::vector<double> spreads_;
  int64_t rows_ = 0;
  bool has_blank_lines_ = false;
};

bool AsksForWindows(const ReadOptions& options) {
  return !options.feature_spec.series_column.empty() || options.feature_spec.stride > 0;
}

}  // namespace

bool MayBeRecordings(const RowsOfLog& kind, const ReadOptions& options) {
  // Where rows need no labels, a clock is reason enough.
  return AsksForWindows(options) || kind.labelled_by_file ||
         (!options.feature_spec.task->is_supervised() && kind.has_clock);
}

int ChooseWindow(const Source& rows, const RowsOfLog& kind, const LogRates& rates,
                 const ReadOptions& options) {
  const Task& task = *options.feature_spec.task;
  RecordingSurvey survey(rates);
  rows.ForEach([&](const Sample& row) { survey.Add(row); });
  return task.UsualWindow({.windows_asked_for = AsksForWindows(options),
                           .labelled_by_file = kind.labelled_by_file,
                           .has_breaks = kind.has_clock || survey.has_blank_lines(),
                           .has_order = survey.HasOrder(),
                           .usual_length = survey.UsualLength()});
}

int UsualStride(int window, const Task& task, bool labelled_by_file) {
  return std::max(1, window / (task.AnswersEachRow(labelled_by_file) ? 16 : 2));
}

}  // namespace niti
