#include "core/data/row_order.h"

#include <algorithm>
#include <bit>
#include <cmath>

namespace niti {
namespace {

constexpr int kMostSurveyedChannels = 32;
constexpr int64_t kMostSurveyedRows = 20'000;
constexpr int64_t kFewestOrderedRows = 100;
// Several devices may write to one log in turn.
constexpr size_t kMostLag = 16;

}  // namespace

OrderSurvey::OrderSurvey(const Layout& layout)
    : rules_(layout.rules), has_classes_(layout.feature_spec.task->has_classes()) {
  if (layout.shape.pixels() > 1 || rules_.is_first()) return;
  const int numbers = layout.shape.channels - layout.feature_spec.Indicators();
  channels_.assign(std::min(numbers, kMostSurveyedChannels),
                   {std::vector<double>(kMostLag), std::vector<int64_t>(kMostLag)});
}

void OrderSurvey::Add(const Sample& row) {
  if (channels_.empty() || rows_ == kMostSurveyedRows || row.values.size() < channels_.size())
    return;
  ++rows_;
  timed_rows_ += std::isnan(row.time) ? 0 : 1;
  runs_ += rows_ == 1 || row.label != label_ ? 1 : 0;
  label_ = row.label;
  Class& own = classes_[label_];
  own.means.resize(channels_.size());
  own.counts.resize(channels_.size());
  for (size_t c = 0; c < channels_.size(); ++c) {
    const double value = row.values[c];
    if (std::isnan(value)) continue;
    Channel& channel = channels_[c];
    const double gap = value - own.means[c];
    own.means[c] += gap / static_cast<double>(++own.counts[c]);
    channel.squares += gap * (value - own.means[c]);
    channel.count += own.counts[c] > 1 ? 1 : 0;
    for (size_t lag = 0; lag < own.recent.size(); ++lag) {
      const double step = value - own.recent[lag][c];
      if (std::isnan(step)) continue;
      channel.steps[lag] += step * step;
      ++channel.pairs[lag];
    }
  }
  if (own.recent.size() == kMostLag) own.recent.pop_back();
  own.recent.emplace_front(row.values.begin(), row.values.begin() + std::ssize(channels_));
}

// Von Neumann's ratio: the squared steps between independent rows are twice their variance.
std::pair<int, int> OrderSurvey::CountFollowing() const {
  std::pair<int, int> counts;
  for (const Channel& channel : channels_) {
    if (channel.squares == 0) continue;
    const double variance = channel.squares / static_cast<double>(channel.count);
    bool follows = false;
    for (size_t lag = 0; lag < kMostLag; ++lag) {
      const int64_t pairs = channel.pairs[lag];
      follows = follows || (pairs >= kFewestOrderedRows && 4 * pairs >= 3 * channel.count &&
                            channel.steps[lag] < variance * static_cast<double>(pairs));
    }
    ++counts.first;
    counts.second += follows ? 1 : 0;
  }
  return counts;
}

// Without a clock, the order may be a sorting. The last rows would then be all the largest, and it
// takes more than one column to show it.
std::string OrderSurvey::Choice() const {
  if (!rules_.hold_out.empty()) return rules_.hold_out;
  const auto [varying, following] = CountFollowing();
  if (2 * timed_rows_ > rows_ && following > 0 && 4 * following >= varying) return "latest";
  return following > 1 && 2 * following >= varying ? "stretches" : "rows";
}

RowOrder OrderSurvey::Order(int64_t rows) const {
  constexpr uint32_t kStretches = 20;
  const std::string choice = Choice();
  const uint32_t stretch = std::bit_floor(std::max(static_cast<uint32_t>(rows) / kStretches, 1U));
  return {choice == "latest", choice == "stretches" ? stretch : 0};
}

Decision OrderSurvey::Describe() const {
  const std::string choice = Choice();
  const auto [varying, following] = CountFollowing();
  const std::string reason =
      Concat(following, " of ", varying, " inputs follow from the rows before",
             choice == "stretches" ? ", with no clock" : "");
  return {"hold-out", choice, rules_.hold_out.empty() ? reason : kAsGiven, {choice}};
}

bool OrderSurvey::NeedsWindows() const {
  constexpr int64_t kShortestRun = 32;
  const auto [varying, following] = CountFollowing();
  if (!has_classes_ || classes_.size() < 2 || rows_ < kShortestRun * runs_ || following == 0 ||
      2 * following < varying)
    return false;
  // If the classes' means differ by more than their rows do, one row tells much.
  for (size_t c = 0; c < channels_.size(); ++c) {
    double least = HUGE_VAL;
    double most = -HUGE_VAL;
    for (const auto& [name, own] : classes_) {
      least = std::min(least, own.means[c]);
      most = std::max(most, own.means[c]);
    }
    if ((most - least) * (most - least) * static_cast<double>(channels_[c].count) >
        4 * channels_[c].squares)
      return false;
  }
  return true;
}

}  // namespace niti
