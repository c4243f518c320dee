#include "core/data/recordings/windows.h"

#include <algorithm>
#include <map>

#include "core/base/text.h"
#include "core/data/recordings/cutter.h"
#include "core/data/recordings/window_choice.h"
#include "core/nn/architecture.h"

namespace niti {
namespace {

// A row that outlives its visit.
class KeptRow {
 public:
  explicit KeptRow(const Sample& row)
      : values_(row.values.begin(), row.values.end()),
        targets_(row.targets.begin(), row.targets.end()),
        label_(row.label),
        line_(row.row),
        time_(row.time),
        tick_seconds_(row.tick_seconds),
        after_blank_(row.after_blank) {}

  Sample In(std::string_view file, std::string_view owner) const {
    return {.values = values_,
            .label = label_,
            .file = file,
            .row = line_,
            .targets = targets_,
            .owner = owner,
            .time = time_,
            .after_blank = after_blank_,
            .tick_seconds = tick_seconds_};
  }

 private:
  std::vector<double> values_;
  std::vector<double> targets_;
  std::string label_;
  int64_t line_;
  double time_;
  double tick_seconds_;
  bool after_blank_;
};

// The rows of one file. Its series may be interleaved, and windows share memory only with the one
// before. So unless answers are wanted at once, rows wait, and each series is cut in one go.
class FileCutter {
 public:
  FileCutter(Cutter::Common& common, const LogRates& rates, bool waits)
      : common_(common), rates_(rates), waits_(waits) {}

  void Add(const Sample& row) {
    if (row.file != file_) End();
    file_ = row.file;
    const auto [place, is_new] =
        places_.try_emplace({std::string(row.owner), std::string(row.series)}, series_.size());
    if (is_new)
      series_.push_back({Cutter(common_, rates_.StepOf(row.file)), std::string(row.owner)});
    Series& series = series_[place->second];
    if (waits_) {
      series.rows.emplace_back(row);
    } else {
      series.cutter.Add(row);
    }
  }

  void End() {
    for (Series& series : series_) {
      for (const KeptRow& row : series.rows) series.cutter.Add(row.In(file_, series.owner));
      series.cutter.End();
    }
    series_.clear();
    places_.clear();
  }

 private:
  struct Series {
    Cutter cutter;
    std::string owner;
    std::deque<KeptRow> rows;
  };

  Cutter::Common& common_;
  const LogRates& rates_;
  bool waits_;
  std::string file_;
  std::map<std::pair<std::string, std::string>, size_t> places_;
  std::deque<Series> series_;
};

class WindowSource : public Source {
 public:
  WindowSource(std::unique_ptr<Source> rows, const RowsOfLog& kind, int window, LogRates rates,
               const ReadOptions& options)
      : rows_(std::move(rows)),
        rates_(std::move(rates)),
        waits_(kind.has_series && !kind.live),
        is_live_(kind.live && kind.knows_rate && options.rules.rate > 0) {
    layout_ = rows_->layout();
    FeatureSpec& feature_spec = layout_.feature_spec;
    feature_spec.task = options.feature_spec.task;
    feature_spec.normal = options.feature_spec.normal;
    feature_spec.window = window;
    feature_spec.stride =
        options.feature_spec.stride > 0
            ? options.feature_spec.stride
            : UsualStride(window, *options.feature_spec.task, kind.labelled_by_file);
    if (int64_t{window} * layout_.shape.channels > kMaxSampleSize)
      throw InputError(layout_.path, ": a window may hold ", kMaxSampleSize,
                       " values; give a shorter --window");
    layout_.shape = Reshaped({1, window, layout_.shape.channels}, options, layout_.path);
    const FeatureSpec& asked = options.feature_spec;
    Decide({"window",
            Counted(window, "row"),
            asked.window > 0 ? kAsGiven : "from the task, and the recordings' lengths",
            {Concat(window)},
            Concat("windows of ", window, " rows, ", feature_spec.stride,
                   " apart; --window and --stride choose others")});
    Decide({"stride",
            Counted(feature_spec.stride, "row"),
            asked.stride > 0 ? kAsGiven : "from the window and the task",
            {Concat(feature_spec.stride)}});
    rates_.Describe(options.rules.rate > 0, layout_);
    if (options.rules.rate == kNoRate && !options.settled)
      Decide({"sample-rate", kNoGuess, kAsGiven, {kNoGuess}});
    if (!kind.is_in_order) {
      layout_.warnings.emplace_back(
          "its rows are not in the order of their clock, and windows take them as they come; sort "
          "them");
    }
    if (options.rules.rate <= 0 || kind.knows_rate || kind.live) return;
    (options.settled ? layout_.notes : layout_.warnings)
        .push_back(Concat("no clock tells its rate, so it is taken to be ",
                          RateText(options.rules.rate),
                          "; if it is not, give --time-column and --time-format"));
  }

  void ForEach(const Visit& visit) const override {
    int64_t windows = 0;
    const Visit counted = [&](const Sample& window) {
      ++windows;
      visit(window);
    };
    Cutter::Common common{layout_.feature_spec, counted};
    LogRates rates = rates_;
    FileCutter cutter(common, rates, waits_);
    if (is_live_) {
      Follow(rates, cutter);
    } else {
      rows_->ForEach([&](const Sample& row) { cutter.Add(row); });
    }
    cutter.End();
    if (windows == 0) {
      throw InputError(layout_.path, " has no recording of even half a window of ",
                       layout_.feature_spec.window,
                       " rows; blank lines, a new series and gaps in time each end one");
    }
    for (const std::string& note : rows_->layout().notes) Note(note);
    Note(Concat(Counted(common.recordings, "recording"),
                common.padded > 0 ? Concat("; ", common.padded, " filled out to a window") : "",
                common.short_rows > 0 ? Concat("; left out, in ones of under half a window: ",
                                               Counted(common.short_rows, "row"))
                                      : ""));
  }

 private:
  // The first window's rows show the rate of all that follow.
  void Follow(LogRates& rates, FileCutter& cutter) const {
    std::vector<std::pair<KeptRow, std::string>> first;
    const auto release = [&] {
      for (const auto& [row, series] : std::exchange(first, {})) {
        Sample sample = row.In(layout_.path, "");
        sample.series = series;
        cutter.Add(sample);
      }
    };
    int64_t count = 0;
    rows_->ForEach([&](const Sample& row) {
      if (++count > layout_.feature_spec.window) return cutter.Add(row);
      rates.Add(row);
      first.emplace_back(row, row.series);
      if (count == layout_.feature_spec.window) release();
    });
    release();
    if (rates.StepOf(layout_.path) != kWholeRow) Note("resampled to " + RateText(rates.rate()));
  }

  std::unique_ptr<Source> rows_;
  LogRates rates_;
  bool waits_;
  bool is_live_;  // and its rate is yet to be seen
};

}  // namespace

std::unique_ptr<Source> CutWindows(std::unique_ptr<Source> rows, const RowsOfLog& kind,
                                   const ReadOptions& options) {
  int window = options.feature_spec.window;
  const bool is_open = window == 0 && !options.settled && !options.shape;
  LogRates rates;
  const double wanted = options.rules.rate;
  if (window > 1 || (is_open && MayBeRecordings(kind, options))) {
    if (kind.knows_rate && !kind.live && (wanted > 0 || (wanted == 0 && !options.rules.is_first())))
      rows->ForEach([&](const Sample& row) { rates.Add(row); });
    rates.Settle(std::max(wanted, 0.0));
    if (is_open) window = ChooseWindow(*rows, kind, rates, options);
  }
  if (window > 1)
    return std::make_unique<WindowSource>(std::move(rows), kind, window, std::move(rates), options);
  if (is_open) rows->Decide({"window", "each row alone", kNoWindowAskedFor});
  return rows;
}

}  // namespace niti
