#ifndef NITI_CORE_DATA_SPIKES_H_
#define NITI_CORE_DATA_SPIKES_H_

#include <cstdint>
#include <span>
#include <string>
#include <vector>

#include "core/data/schema.h"
#include "core/data/source.h"

namespace niti {

// Finds the channels in which a few wild values, such as one reading of 65535, make up nearly all
// of the deviation. Scaled by that, the channel's other values would all round to the same input.
class SpikeFinder {
 public:
  struct Spike {
    size_t channel = 0;
    double least = 0;  // that is no spike
    double most = 0;
  };

  // Of rows that are `width` wide, the first `channels` count.
  SpikeFinder(size_t channels, size_t width);

  void Add(std::span<const double> rows);

  // `moments` are of all that was added.
  std::vector<Spike> Find(const std::vector<Moments>& moments) const;

 private:
  size_t width_;
  size_t capacity_;
  int64_t rows_ = 0;
  std::vector<std::vector<double>> kept_;  // for each channel, a random sample of its values
};

// One more pass over data that has spikes.
class SpikeFilter {
 public:
  SpikeFilter(std::vector<SpikeFinder::Spike> spikes, size_t width);

  bool is_empty() const { return spikes_.empty(); }

  // The rows, with NaN for each spike. Valid until the next call.
  std::span<const double> Without(std::span<const double> rows, const Sample& sample);

  // For a few channels: "column 'flow' has 65535 at train.csv, row 19, far from its other values".
  std::vector<std::string> Findings(const std::vector<std::string>& names, size_t channels) const;

 private:
  struct Seen {
    int64_t count = 0;
    double first = 0;
    std::string place;
  };

  std::vector<SpikeFinder::Spike> spikes_;
  size_t width_;
  std::vector<Seen> seen_;
  std::vector<double> rows_;
};

}  // namespace niti

#endif  // NITI_CORE_DATA_SPIKES_H_
