#ifndef NITI_CORE_MODEL_CALIBRATION_STATISTICS_H_
#define NITI_CORE_MODEL_CALIBRATION_STATISTICS_H_

#include <stop_token>
#include <vector>

#include "core/model/quantise.h"
#include "core/nn/dataset.h"

namespace niti {

// What one layer of the float network saw.
struct LayerStatistics {
  // Of each channel of its output.
  std::vector<std::vector<float>> peaks;  // for each sample, the largest magnitude
  std::vector<double> variances;          // over all samples and pixels
  // If it has weights: the mean of its convolution's windows, [y][x][channel]. Padding counts.
  std::vector<double> mean_window;
};

struct FloatStatistics {
  std::vector<LayerStatistics> layers;
  std::vector<std::vector<float>> outputs;  // for each sample
};

// Runs the float network on the samples. Throws InputError if it overflows.
FloatStatistics GatherStatistics(const Architecture& architecture,
                                 const std::vector<FloatLayer>& weighted, const Dataset& samples,
                                 const std::stop_token& stop = {});

}  // namespace niti

#endif  // NITI_CORE_MODEL_CALIBRATION_STATISTICS_H_
