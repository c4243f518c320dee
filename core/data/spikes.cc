#include "core/data/spikes.h"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "core/arith/random.h"
#include "core/data/moment_sums.h"

namespace niti {
namespace {

constexpr size_t kMostKeptValues = 1 << 20;
// A spike is this many times the span of the middle 98% of the values beyond that span. A long tail
// seldom reaches so far, and never shrinks the deviation so much when it is cut.
constexpr double kSpikeDistance = 10;
constexpr double kSpikeInflation = 4;

}  // namespace

SpikeFinder::SpikeFinder(size_t channels, size_t width)
    : width_(width),
      capacity_(std::clamp<size_t>(kMostKeptValues / std::max<size_t>(channels, 1), 1, 4096)),
      kept_(channels) {}

// Vitter's reservoir sampling.
void SpikeFinder::Add(std::span<const double> rows) {
  for (size_t first = 0; first < rows.size() && !kept_.empty(); first += width_, ++rows_) {
    const size_t place =
        std::cmp_less(rows_, capacity_) ? rows_ : RandomKey{}.With(rows_).state % (rows_ + 1);
    for (size_t c = 0; c < kept_.size() && place < capacity_; ++c)
      (place < kept_[c].size() ? kept_[c][place] : kept_[c].emplace_back()) = rows[first + c];
  }
}

std::vector<SpikeFinder::Spike> SpikeFinder::Find(const std::vector<Moments>& moments) const {
  constexpr size_t kFewestValues = 20;
  std::vector<Spike> spikes;
  for (size_t c = 0; c < kept_.size(); ++c) {
    std::vector<double> values = kept_[c];
    std::erase_if(values, [](double value) { return std::isnan(value); });
    const size_t count = values.size();
    if (count < kFewestValues) continue;
    std::ranges::sort(values);
    // In a channel that is nearly always one value, the others are what there is to learn from.
    if (values[count / 10] == values[count - 1 - count / 10]) continue;
    const size_t tail = std::max<size_t>(count / 100, count < 100 ? 1 : 2);
    const double reach = kSpikeDistance * (values[count - 1 - tail] - values[tail]);
    const Spike spike{c, values[tail] - reach, values[count - 1 - tail] + reach};
    std::erase_if(values, [&](double value) { return value < spike.least || value > spike.most; });
    MomentSums rest(1, 1);
    rest.Add(values);
    if (DeviationOf(moments[c]) > kSpikeInflation * DeviationOf(rest.Result()[0]))
      spikes.push_back(spike);
  }
  return spikes;
}

SpikeFilter::SpikeFilter(std::vector<SpikeFinder::Spike> spikes, size_t width)
    : spikes_(std::move(spikes)), width_(width), seen_(spikes_.size()) {}

std::span<const double> SpikeFilter::Without(std::span<const double> rows, const Sample& sample) {
  rows_.assign(rows.begin(), rows.end());
  for (size_t s = 0; s < spikes_.size(); ++s) {
    for (size_t i = spikes_[s].channel; i < rows_.size(); i += width_) {
      const bool is_spike = rows_[i] < spikes_[s].least || rows_[i] > spikes_[s].most;
      if (!is_spike) continue;
      if (seen_[s].count++ == 0) {
        seen_[s].first = rows_[i];
        seen_[s].place =
            Concat(sample.recording < 0 ? "at " : "in the window that ends at ", PlaceOf(sample));
      }
      rows_[i] = NAN;
    }
  }
  return rows_;
}

std::vector<std::string> SpikeFilter::Findings(const std::vector<std::string>& names,
                                               size_t channels) const {
  constexpr size_t kMostFindings = 3;
  std::vector<std::string> findings;
  for (size_t s = 0; s < spikes_.size() && findings.size() < kMostFindings; ++s) {
    const auto& [count, first, place] = seen_[s];
    if (count == 0) continue;
    findings.push_back(fmt::format("{} has {:g} {}{}, far from its other values",
                                   TitleOfChannel(names, channels, spikes_[s].channel), first,
                                   place,
                                   count > 1 ? Concat(" and ", count - 1, " more like it") : ""));
  }
  return findings;
}

}  // namespace niti
