#include "core/model/calibration/samples.h"

#include <algorithm>
#include <memory>

#include "core/data/load.h"

namespace niti {
namespace {

// `wanted` of another source's `total` samples, each the middle one of an equal stretch.
class SpreadSource : public Source {
 public:
  SpreadSource(const Source& all, int64_t total, int64_t wanted)
      : all_(all), total_(total), wanted_(wanted) {
    layout_ = all.layout();
  }

  void ForEach(const Visit& visit) const override {
    int64_t seen = 0;
    int64_t taken = 0;
    all_.ForEach([&](const Sample& sample) {
      CheckNotStopped(layout_.stop);
      if (taken == wanted_ || seen++ != (2 * taken + 1) * total_ / (2 * wanted_)) return;
      ++taken;
      Sample alone = sample;
      alone.shared = 0;
      visit(alone);
    });
  }

 private:
  const Source& all_;
  int64_t total_;
  int64_t wanted_;
};

}  // namespace

int64_t CalibrationSampleLimit(const Architecture& architecture) {
  // In multiply-adds. A value counts for many, which also bounds the memory.
  constexpr int64_t kBudget = int64_t{1} << 34;
  constexpr int64_t kCostOfValue = 64;
  int64_t cost = 1;
  for (const LayerInfo& layer : architecture.layers())
    cost += layer.output.size() * (kCostOfValue + (layer.weights >= 0 ? layer.conv.fan_in() : 0));
  return std::clamp<int64_t>(kBudget / cost, 32, 1024);
}

Dataset LoadSpreadSamples(const DataPlace& data, const ReadOptions& reading, const Schema& schema,
                          int64_t limit) {
  ReadOptions options = OptionsFor(schema, reading);
  options.needs_labels = false;
  const std::unique_ptr<Source> all = OpenData(data, options, DataSplit::kMain);
  options.labels_only = true;
  int64_t total = 0;
  OpenData(data, options, DataSplit::kMain)->ForEach([&](const Sample&) { ++total; });
  Dataset samples =
      LoadDataset(SpreadSource(*all, total, std::min(limit, total)), schema, {.labelled = false});
  LogLayout(all->layout(), total);
  return samples;
}

}  // namespace niti
