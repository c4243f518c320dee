#include "core/data/recordings/rates.h"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <utility>

#include "core/base/text.h"
#include "core/data/recordings/resampler.h"

namespace niti {
namespace {

// Clocks and radios are this uneven, and a network hardly minds.
constexpr double kSameRate = 1.1;
// Beyond these, a clock's unit is more likely to have been mistaken.
constexpr double kMostFaster = 16;
constexpr double kMostSlower = 60;

double ToThreeDigits(double value) { return ParseNumber(fmt::format("{:.3g}", value)).value_or(0); }

bool IsOtherRate(double own, double rate) {
  return own > 0 && rate > 0 && (own > kSameRate * rate || rate > kSameRate * own);
}

bool CanResample(double own, double rate) {
  return rate <= kMostFaster * own && own <= kMostSlower * rate;
}

}  // namespace

// A slow log's step is a round number, and a fast one's rate.
double LogRates::File::Rate() const {
  constexpr int64_t kFewestTicks = 4;
  const double measured = ticks < kFewestTicks ? 0 : static_cast<double>(timed_rows) / seconds;
  const double rate = stated > 0 ? stated : measured;
  if (std::isnan(rate) || rate <= 1e-8 || rate >= 1e8) return 0;
  return rate < 1 ? 1 / ToThreeDigits(1 / rate) : ToThreeDigits(rate);
}

// A clock may tick more slowly than rows come, so only whole ticks are counted.
void LogRates::Add(const Sample& row) {
  auto file = files_.find(row.file);
  if (file == files_.end()) {
    file = files_.emplace(row.file, File{row.stated_rate}).first;
    series_.clear();
  }
  File& own = file->second;
  ++own.rows;
  if (row.tick_seconds == 0 || std::isnan(row.time)) return;
  Series& series = series_[std::string(row.series)];
  const double step = std::abs(row.time - std::exchange(series.time, row.time));
  if (series.breaks.IsBefore(row) || std::isnan(step)) {
    series.rows = -1;
  } else if (step == 0) {
    series.rows += series.rows < 0 ? 0 : 1;
  } else if (const int64_t rows = std::exchange(series.rows, 0); rows >= 0) {
    own.timed_rows += rows + 1;
    own.seconds += step * row.tick_seconds;
    ++own.ticks;
  }
}

void LogRates::Settle(double wanted) {
  series_.clear();
  rate_ = wanted;
  if (wanted > 0) return;
  std::map<double, int64_t> rows;
  int64_t all = 0;
  for (const auto& [name, file] : files_) {
    if (file.Rate() == 0) continue;
    rows[file.Rate()] += file.rows;
    all += file.rows;
  }
  int64_t slower = 0;
  for (const auto& [rate, count] : rows) {
    if (2 * slower <= all) rate_ = rate;
    slower += count;
  }
}

int64_t LogRates::StepOf(std::string_view file) const {
  const auto found = files_.find(file);
  const double own = found == files_.end() ? 0 : found->second.Rate();
  return IsOtherRate(own, rate_) && CanResample(own, rate_) ? std::llround(own / rate_ * kWholeRow)
                                                            : kWholeRow;
}

void LogRates::Describe(bool is_given, Layout& layout) const {
  if (rate_ == 0) return;
  layout.rules.rate = rate_;
  std::vector<std::string> resampled;
  std::vector<std::string> refused;
  for (const auto& [name, file] : files_) {
    if (!IsOtherRate(file.Rate(), rate_)) continue;
    layout.other_rates.push_back(file.Rate());
    (CanResample(file.Rate(), rate_) ? resampled : refused)
        .push_back(Concat(name, " (", RateText(file.Rate()), ")"));
  }
  Decision decision{"sample-rate",
                    RateText(rate_),
                    is_given ? kAsGiven : "most rows have it",
                    {fmt::format("{}", rate_)}};
  if (!resampled.empty())
    decision.note = Concat("resampled to ", RateText(rate_), ": ", ListOf(resampled, 3, 200));
  layout.Decide(std::move(decision));
  if (!resampled.empty() && std::ranges::min(layout.other_rates) < rate_) {
    layout.warnings.push_back(Concat("it has logs at ",
                                     RateText(std::ranges::min(layout.other_rates)),
                                     ", against the job's ", RateText(rate_),
                                     "; resampling cannot restore what they missed, so a job with "
                                     "a lower --sample-rate may do better"));
  }
  if (refused.empty()) return;
  layout.warnings.push_back(Concat("too far from the job's rate, ", RateText(rate_),
                                   ", to be resampled: ", ListOf(refused, 3, 200),
                                   "; check the clock's unit, which --time-format gives"));
}

}  // namespace niti
