#include "core/data/row_order.h"

#include <algorithm>
#include <array>
#include <bitset>
#include <cmath>
#include <map>
#include <numeric>
#include <span>

#include "core/arith/random.h"

namespace niti {
namespace {

constexpr int kMostSurveyedChannels = 32;

// Rows of one class are alike in any order, so each is compared only with its own class's.
using RowsByClass = std::map<int32_t, std::vector<uint32_t>>;

struct Following {
  int varying = 0;  // inputs
  int following = 0;
};

// A sign test: a row of a log is nearer to the one before it than to one from anywhere. It takes no
// notice of how near, so sentinels and spikes do not hide that.
Following CountFollowing(const Dataset& data, const RowsByClass& classes, int channels) {
  constexpr int64_t kMostTests = 4000;
  constexpr int64_t kMostLag = 16;  // several devices may write to one log in turn
  const int64_t step = data.size() / kMostTests + 1;
  std::bitset<kMostSurveyedChannels> varies;
  std::bitset<kMostSurveyedChannels> follows;
  for (int64_t lag = 1; lag <= kMostLag; ++lag) {
    std::array<int64_t, kMostSurveyedChannels> tests{};
    std::array<int64_t, kMostSurveyedChannels> lead{};  // how many more were nearer than further
    for (const auto& [label, rows] : classes) {
      for (int64_t i = lag; i < std::ssize(rows); i += step) {
        const int8_t* own = data.sample(rows[i]);
        const int8_t* before = data.sample(rows[i - lag]);
        const int8_t* any =
            data.sample(rows[RandomKey{}.With(lag).Below(rows[i], std::ssize(rows))]);
        for (int c = 0; c < channels; ++c) {
          const int nearer = std::abs(own[c] - any[c]) - std::abs(own[c] - before[c]);
          tests[c] += static_cast<int>(nearer != 0);
          lead[c] += static_cast<int>(nearer > 0) - static_cast<int>(nearer < 0);
        }
      }
    }
    for (int c = 0; c < channels; ++c) {
      if (tests[c] > 0) varies.set(c);
      if (5 * lead[c] > tests[c] && lead[c] * lead[c] > 16 * tests[c]) follows.set(c);
    }
  }
  return {static_cast<int>(varies.count()), static_cast<int>(follows.count())};
}

// Whether in some input, the classes' means differ by more than twice the deviation within them.
bool OneRowTellsClass(const Dataset& data, const RowsByClass& classes, int channels) {
  for (int c = 0; c < channels; ++c) {
    std::vector<double> means;
    double squares = 0;
    for (const auto& [label, rows] : classes) {
      double sum = 0;
      for (const uint32_t n : rows) sum += data.sample(n)[c];
      const double mean = means.emplace_back(sum / static_cast<double>(rows.size()));
      for (const uint32_t n : rows)
        squares += (data.sample(n)[c] - mean) * (data.sample(n)[c] - mean);
    }
    const double span = std::ranges::max(means) - std::ranges::min(means);
    if (span * span * static_cast<double>(data.size()) > 4 * squares) return true;
  }
  return false;
}

bool HasLongRuns(std::span<const int32_t> labels) {
  constexpr int64_t kShortestRun = 128;
  int64_t runs = 1;
  for (size_t n = 1; n < labels.size(); ++n) runs += labels[n] != labels[n - 1] ? 1 : 0;
  return runs > 1 && std::ssize(labels) >= kShortestRun * runs;
}

// Without a clock, the order may be a sorting. The last rows would then be all the largest, and it
// takes more than one column to show it.
Decision DecideForRows(const Source& source, const Dataset& data, const RowsByClass& classes,
                       bool has_clock) {
  const Layout& layout = source.layout();
  const int channels =
      std::min(data.shape.channels - layout.feature_spec.Indicators(), kMostSurveyedChannels);
  const auto [varying, following] = CountFollowing(data, classes, channels);
  const bool most_follow = following > 0 && 2 * following >= varying;
  if (most_follow && layout.feature_spec.task->has_classes() && HasLongRuns(data.labels) &&
      std::ranges::count(layout.description.decisions, kNoWindowAskedFor, &Decision::reason) > 0 &&
      !OneRowTellsClass(data, classes, channels)) {
    source.Warn(
        "its rows follow each other in long runs of one class, and each is classified alone; if "
        "the class lies in how the values move, give a window, such as --window 64");
  }
  const std::string reason =
      Concat(following, " of ", varying, " inputs follow from the rows before");
  if (has_clock && following > 0 && 4 * following >= varying) return {"hold-out", "latest", reason};
  if (most_follow && following > 1) return {"hold-out", "stretches", reason + ", with no clock"};
  return {"hold-out", "rows", reason};
}

}  // namespace

RowOrder::RowOrder(const Source& source) : source_(source) {
  const Layout& layout = source.layout();
  applies_ = !layout.rules.hold_out.empty() ||
             (!layout.rules.is_first() &&
              (layout.shape.pixels() == 1 || (layout.is_table && layout.feature_spec.window > 0)));
}

void RowOrder::Add(const Sample& sample) {
  constexpr double kEarliestDate = 1e8;  // in seconds since 1970
  if (!applies_) return;
  if (sample.file != file_) ++files_;
  file_ = sample.file;
  // A sound's time is only its place in its file.
  const bool is_timed = std::isfinite(sample.time) && source_.layout().is_table;
  const double seconds = sample.time * sample.tick_seconds;
  Stamp stamp{0, files_};
  if (is_timed) stamp = seconds > kEarliestDate ? Stamp{seconds, 0} : Stamp{sample.time, files_};
  // A row that lacks its time goes with the one before.
  if (!is_timed && !stamps_.empty() && timed_ > 0) stamp = stamps_.back();
  stamp.recording = sample.recording < 0 ? stamps_.size() : sample.recording;
  stamps_.push_back(stamp);
  timed_ += is_timed ? 1 : 0;
}

void RowOrder::Choose(Dataset& data) const {
  if (stamps_.empty()) return;
  const bool has_windows = !data.stretches.empty();
  std::vector<uint32_t> order(stamps_.size());
  std::iota(order.begin(), order.end(), 0);
  // A clock that starts again with each recording says nothing of their order.
  std::ranges::stable_sort(order, {}, [&](uint32_t n) {
    const Stamp& stamp = stamps_[n];
    return std::pair(stamp.file, has_windows && stamp.file > 0 ? 0 : stamp.time);
  });
  Decision decision{"hold-out", "latest", "neighbouring windows are alike"};
  if (data.shape.pixels() == 1) {
    RowsByClass classes;
    for (const uint32_t n : order) classes[data.labels[n]].push_back(n);
    decision = DecideForRows(source_, data, classes, 2 * timed_ > data.size());
  }
  if (const std::string& given = source_.layout().rules.hold_out; !given.empty())
    decision = {"hold-out", given, kAsGiven};
  decision.setting = {decision.choice};
  source_.Decide(decision);
  // Windows that are held out at random go by stretches already.
  if (decision.choice == "rows" || (decision.choice == "stretches" && has_windows)) return;
  data.hold_out = decision.choice == "latest" ? HoldOutWay::kLatest : HoldOutWay::kStretches;
  data.times.resize(order.size());
  for (uint32_t rank = 0; rank < order.size(); ++rank)
    data.times[order[rank]] = {rank, stamps_[order[rank]].recording};
}

}  // namespace niti
