#include "core/data/sites.h"

#include <fmt/core.h>

#include <algorithm>
#include <map>
#include <ranges>

#include "core/base/text.h"

namespace niti {
namespace {

constexpr int kMostComparedChannels = 256;
constexpr int64_t kFewestComparedSamples = 20;
// Celsius and Fahrenheit are about 9 deviations apart, and g and m/s^2 differ by a factor of 9.8.
constexpr double kOtherMean = 6;
constexpr double kOtherSpread = 8;
// Sitting and running differ by nearly this much, in the same units.
constexpr double kOtherSpreadOfOtherClasses = 100;

size_t ComparedChannels(const Shape& shape, const FeatureSpec& feature_spec) {
  const int numbers = shape.channels - feature_spec.Indicators();
  const bool has_columns =
      shape.pixels() == std::max(feature_spec.window, 1) && feature_spec.sample_rate == 0;
  return has_columns && numbers <= kMostComparedChannels ? numbers : 0;
}

// In a masked job every count is 1. A true single sample has no deviation, and so never differs.
bool HasEnoughSamples(const Summary& site) {
  return site.samples == 1 || site.samples >= kFewestComparedSamples;
}

bool SpreadsDiffer(double a, double b, bool same_classes) {
  return std::min(a, b) > 0 &&
         std::max(a, b) >
             std::min(a, b) * (same_classes ? kOtherSpread : kOtherSpreadOfOtherClasses);
}

std::string MomentsText(const Moments& moments) {
  return fmt::format("{:.3g} +- {:.3g}", MeanOf(moments), DeviationOf(moments));
}

}  // namespace

std::vector<Moments> ChannelsLike(const Summary& base, const Summary& summary) {
  if (summary.columns == base.columns) return summary.channels;
  std::map<std::string_view, Moments> by_name;
  for (size_t c = 0; c < summary.columns.size(); ++c)
    by_name[summary.columns[c]] = summary.channels[c];
  std::vector<Moments> channels;
  channels.reserve(base.columns.size());
  for (const std::string& column : base.columns) channels.push_back(by_name[column]);
  return channels;
}

SiteComparison::SiteComparison(const Summary& base, std::vector<const Summary*> sites)
    : base_(base), sites_(std::move(sites)) {
  std::erase_if(sites_, [](const Summary* site) { return !HasEnoughSamples(*site); });
  if (sites_.size() < 2) return;
  std::vector<std::vector<std::pair<Moments, const Summary*>>> channels(
      ComparedChannels(base.shape, base.feature_spec));
  for (const Summary* site : sites_) {
    const std::vector<Moments> own = ChannelsLike(base, *site);
    for (size_t c = 0; c < channels.size(); ++c) channels[c].emplace_back(own[c], site);
  }
  const size_t middle = (sites_.size() - 1) / 2;
  for (auto& all : channels) {
    std::ranges::stable_sort(all, {}, [](const auto& own) {
      return std::abs(MeanOf(own.first)) + DeviationOf(own.first);
    });
    Usual& usual = usual_.emplace_back(Usual{all[middle].second, all[middle].first});
    std::vector<double> distances;
    distances.reserve(all.size());
    for (const auto& [own, site] : all)
      distances.push_back(std::abs(MeanOf(own) - MeanOf(usual.moments)));
    std::ranges::sort(distances);
    usual.spread = distances[middle];
    usual.has_majority =
        2 * std::ranges::count_if(
                all, [&](const auto& own) { return Differs(*own.second, own.first, usual); }) <
        std::ssize(all);
  }
}

bool SiteComparison::Differs(const Summary& site, const Moments& own, const Usual& usual) {
  const bool same_classes =
      std::ranges::equal(site.classes | std::views::keys, usual.site->classes | std::views::keys);
  const double a = DeviationOf(own);
  const double b = DeviationOf(usual.moments);
  return SpreadsDiffer(a, b, same_classes) || (same_classes && std::min(a, b) > 0 &&
                                               std::abs(MeanOf(own) - MeanOf(usual.moments)) >
                                                   kOtherMean * std::max({a, b, usual.spread}));
}

std::vector<Moments> SiteComparison::ForPooling(const Summary& site) const {
  std::vector<Moments> channels = ChannelsLike(base_, site);
  for (size_t c = 0; c < usual_.size() && HasEnoughSamples(site); ++c) {
    if (usual_[c].has_majority && Differs(site, channels[c], usual_[c]))
      channels[c] = usual_[c].moments;
  }
  return channels;
}

std::vector<std::string> SiteComparison::Warnings(
    const std::function<std::string(const Summary&)>& name_of) const {
  constexpr size_t kMostWarnings = 5;
  std::vector<std::string> warnings;
  for (const Summary* site : sites_) {
    const std::vector<Moments> own = ChannelsLike(base_, *site);
    for (size_t c = 0; c < usual_.size() && warnings.size() < kMostWarnings; ++c) {
      if (!Differs(*site, own[c], usual_[c])) continue;
      warnings.push_back(
          Concat(TitleOfChannel(base_.columns, own.size(), c), " is ", MomentsText(own[c]), " at ",
                 name_of(*site), ", but ", MomentsText(usual_[c].moments), " at ",
                 usual_[c].has_majority ? "most others" : name_of(*usual_[c].site),
                 "; if the units differ, convert that data and start the job again"));
      break;
    }
  }
  return warnings;
}

ScaleCheck::ScaleCheck(const Schema& schema, const Layout& layout)
    : schema_(schema),
      other_rates_(layout.other_rates),
      beyond_(ComparedChannels(schema.shape, schema.feature_spec)),
      sums_(beyond_.size(), schema.shape.channels) {}

void ScaleCheck::Add(const Sample& sample) {
  if (beyond_.empty()) return;
  const std::span<const double> rows = sample.values.subspan(sample.shared);
  sums_.Add(rows);
  for (size_t first = 0; first < rows.size(); first += schema_.shape.channels, ++rows_) {
    for (size_t c = 0; c < beyond_.size(); ++c)
      beyond_[c] += std::abs(rows[first + c] - schema_.mean[c]) > 4 * schema_.deviation[c] ? 1 : 0;
  }
  if (schema_.task().has_classes()) classes_.emplace(sample.label);
}

// One spike makes a deviation wide, so that side goes by the share of the values.
std::string ScaleCheck::Warning() const {
  const std::vector<Moments> own = sums_.Result();
  // A forecast widens the deviations of its other columns.
  const bool has_all_classes =
      classes_.size() >= schema_.classes.size() && !schema_.task().forecasts();
  std::vector<std::string> titles;
  for (size_t c = 0; c < own.size() && rows_ >= kFewestComparedSamples; ++c) {
    const double deviation = DeviationOf(own[c]);
    const bool is_narrow = deviation < schema_.deviation[c] &&
                           SpreadsDiffer(deviation, schema_.deviation[c], has_all_classes);
    if (is_narrow || 2 * beyond_[c] > rows_)
      titles.push_back(TitleOfChannel(schema_.columns, own.size(), c));
  }
  std::string warning;
  if (!titles.empty())
    warning = Concat("its values in ", ListOf(titles, 3),
                     " are on another scale than the job's; if the units differ, convert its data");
  if (other_rates_.empty()) return warning;
  const double slowest = std::ranges::min(other_rates_);
  return Concat(warning, warning.empty() ? "" : "; ", "it has logs at ", RateText(slowest),
                ", and the job is at ", RateText(schema_.rules.rate),
                slowest < schema_.rules.rate
                    ? "; record at one rate, or give the lowest as --sample-rate"
                    : "; they are resampled, and recording at that rate would do as well");
}

}  // namespace niti
