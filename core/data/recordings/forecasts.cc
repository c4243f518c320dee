#include "core/data/recordings/forecasts.h"

#include <algorithm>
#include <cmath>
#include <deque>
#include <map>

#include "core/base/text.h"
#include "core/device/calendar.h"

namespace niti {
namespace {

constexpr int kUsualHorizon = 24;
constexpr int kHorizonsInWindow = 4;
constexpr int kShortestUsualWindow = 32;

// Nothing unless the window's clock has dates.
std::optional<int64_t> DateOf(const Sample& window) {
  const double seconds = window.time * window.tick_seconds;
  if (seconds > 1e8 && seconds < 1e11) return std::llround(seconds);
  return std::nullopt;
}

bool HasDates(const Source& windows) {
  struct Found : std::exception {};
  bool has_dates = false;
  try {
    windows.ForEach([&](const Sample& window) {
      has_dates = DateOf(window).has_value();
      throw Found();
    });
  } catch (const Found&) {
    return has_dates;
  }
  return false;
}

// The rows in a day, a week or a year, whichever first is several and fits the window.
int UsualSeason(const FeatureSpec& spec, double rate) {
  for (const double seconds : {86'400.0, 604'800.0, 31'556'952.0}) {
    const double rows = std::round(seconds * rate);
    if (spec.has_calendar && rows >= 2 && rows <= spec.window) return static_cast<int>(rows);
  }
  return std::min(spec.horizon, spec.window);
}

// A window that waits for its later rows.
struct Pending {
  Sample sample;
  std::string file;
  std::string owner;
  std::vector<double> values;
  std::vector<double> last_values;
  std::vector<double> targets;
};

class ForecastSource : public Source {
 public:
  ForecastSource(std::unique_ptr<Source> windows, const ReadOptions& options, int horizon)
      : windows_(std::move(windows)), needs_labels_(options.needs_labels) {
    layout_ = windows_->layout();
    FeatureSpec& spec = layout_.feature_spec;
    const FeatureSpec& asked = options.feature_spec;
    if (spec.window == 0 && !options.settled)
      throw InputError(layout_.path, " is no log, and a forecast needs one");
    width_ = layout_.shape.channels;
    if (spec.targets.empty()) spec.targets = asked.targets;
    spec.window = layout_.shape.width;
    spec.stride = std::max(asked.stride, 1);
    spec.horizon = horizon;
    spec.has_calendar = options.settled ? asked.has_calendar : HasDates(*windows_);
    spec.season = asked.season > 0 ? asked.season : UsualSeason(spec, layout_.rules.rate);
    if (spec.season > spec.window)
      throw InputError("the season of ", spec.season, " rows is longer than the window of ",
                       spec.window);
    layout_.shape.channels += spec.has_calendar ? kCalendarInputs : 0;
    Describe(asked);
  }

  void ForEach(const Visit& visit) const override {
    const FeatureSpec& spec = layout_.feature_spec;
    std::deque<Pending> waiting;
    std::map<int64_t, int64_t> counts;  // of each recording's windows
    int64_t given = 0;
    int64_t repeats = 0;  // above 0 if a third of the windows end at the time of the one before
    double last_time = NAN;
    windows_->ForEach([&](const Sample& window) {
      repeats += window.time == std::exchange(last_time, window.time) ? 2 : -1;
      if (!waiting.empty() && waiting.back().sample.recording != window.recording) waiting.clear();
      // A forecast is not scored on a value that was filled in.
      if (window.targets.empty()) waiting.clear();
      for (Pending& earlier : waiting) {
        for (size_t i = 0; i < earlier.last_values.size(); ++i)
          earlier.targets.push_back(window.targets[i] - earlier.last_values[i]);
      }
      if (counts[window.recording]++ % spec.stride == 0 || window.recording < 0) {
        Pending own = Relative(window);
        const bool is_known =
            std::ranges::none_of(own.last_values, [](double value) { return std::isnan(value); });
        if (!needs_labels_) return Give(own, visit);
        if (is_known) waiting.push_back(std::move(own));
      }
      if (waiting.empty() || waiting.front().targets.size() < spec.targets.size() * spec.horizon)
        return;
      AddBaseline(waiting.front());
      Give(waiting.front(), visit);
      waiting.pop_front();
      ++given;
    });
    if (repeats > 0 && spec.series_column.empty()) {
      Warn(
          "many rows have the time of the one before; if they are of several series, give "
          "--series-column");
    }
    if (needs_labels_ && given == 0) {
      throw InputError(layout_.path, " has no unbroken run of ", spec.window + spec.horizon,
                       " rows, for a window and its horizon; give more rows, or a shorter --window "
                       "or --horizon");
    }
    for (const std::string& note : windows_->layout().notes) {
      if (!note.starts_with(kWindowsNote)) Note(note);
    }
  }

 private:
  static constexpr const char* kWindowsNote = "windows of ";

  void Describe(const FeatureSpec& asked) {
    const FeatureSpec& spec = layout_.feature_spec;
    std::erase_if(layout_.notes,
                  [](const std::string& note) { return note.starts_with(kWindowsNote); });
    std::erase_if(layout_.description.decisions, [](const Decision& decision) {
      return decision.key == "window" || decision.key == "stride";
    });
    const auto decide = [&](const char* key, int rows, int given, const char* reason) {
      Decide({key, Counted(rows, "row"), given > 0 ? kAsGiven : reason, {Concat(rows)}});
    };
    decide("window", spec.window, asked.window, "from the horizon");
    decide("stride", spec.stride, asked.stride, "the usual one");
    decide("horizon", spec.horizon, asked.horizon, "the usual one");
    decide("season", spec.season, asked.season, "from the clock, or else the horizon");
    Note(Concat("forecasts ", Counted(spec.horizon, "row"), " from the last ", spec.window,
                spec.has_calendar ? " and the calendar" : "", "; the baseline's season is ",
                Counted(spec.season, "row")));
  }

  // Only the last row has the calendar.
  Pending Relative(const Sample& window) const {
    const FeatureSpec& spec = layout_.feature_spec;
    const std::span<const double> last = window.values.last(width_).first(spec.targets.size());
    Pending own{window,
                std::string(window.file),
                std::string(window.owner),
                std::vector<double>(layout_.shape.size()),
                {last.begin(), last.end()}};
    for (size_t i = 0; i < window.values.size(); ++i) {
      const size_t c = i % width_;
      own.values[i / width_ * layout_.shape.channels + c] =
          window.values[i] - (c < last.size() ? last[c] : 0);
    }
    if (!spec.has_calendar) return own;
    const std::optional<int64_t> date = DateOf(window);
    if (!date) Warn("some rows have no date, so they are forecast without the calendar");
    for (int i = 0; i < kCalendarInputs && date; ++i)
      std::span(own.values).last(kCalendarInputs)[i] = CalendarInput(*date, i);
    return own;
  }

  void AddBaseline(Pending& own) const {
    const FeatureSpec& spec = layout_.feature_spec;
    for (int step = 0; step < spec.horizon; ++step) {
      const int64_t row = spec.window - spec.season + step % spec.season;
      for (size_t i = 0; i < spec.targets.size(); ++i) {
        const double value = own.values[row * layout_.shape.channels + i];
        own.targets.push_back(std::isnan(value) ? 0 : value);
      }
    }
  }

  static void Give(const Pending& own, const Visit& visit) {
    const Sample& window = own.sample;
    visit({.values = own.values,
           .file = own.file,
           .row = window.row,
           .targets = own.targets,
           .owner = own.owner,
           .time = window.time,
           .recording = window.recording,
           .tick_seconds = window.tick_seconds,
           .last_values = own.last_values});
  }

  std::unique_ptr<Source> windows_;
  bool needs_labels_;
  size_t width_ = 0;  // of a row, without the calendar
};

}  // namespace

std::unique_ptr<Source> WithForecasts(const Opener& open, const ReadOptions& options) {
  const FeatureSpec& asked = options.feature_spec;
  if (!asked.task->forecasts()) return open(options);
  const int horizon = asked.horizon > 0 ? asked.horizon : kUsualHorizon;
  ReadOptions own = options;
  FeatureSpec& spec = own.feature_spec;
  if (spec.window == 1) throw InputError("a forecast needs a --window of at least 2 rows");
  if (spec.window == 0)
    spec.window = std::clamp(kHorizonsInWindow * horizon, kShortestUsualWindow, kMaxRowsInWindow);
  spec.stride = 1;
  if (std::exchange(spec.has_calendar, false) && own.shape) own.shape->channels -= kCalendarInputs;
  std::unique_ptr<Source> windows = open(own);
  return windows ? std::make_unique<ForecastSource>(std::move(windows), options, horizon) : nullptr;
}

}  // namespace niti
