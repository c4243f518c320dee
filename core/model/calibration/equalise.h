#ifndef NITI_CORE_MODEL_CALIBRATION_EQUALISE_H_
#define NITI_CORE_MODEL_CALIBRATION_EQUALISE_H_

#include <vector>

#include "core/model/calibration/statistics.h"

// All the channels of a layer's output share one exponent, so a wide channel leaves the others few
// bits. Equalising scales the channels towards one range, and undoes that in the weights that read
// them. The float network computes what it did before. From Nagel and others, "Data-Free
// Quantization Through Weight Equalization and Bias Correction", 2019, and Xiao and others,
// "SmoothQuant", 2023.

namespace niti {

// For each layer, a scale for each channel of its output.
using OutputScales = std::vector<std::vector<double>>;

// Scales of 1.
OutputScales UnitScales(const Architecture& architecture);

// `weighted` has one for each layer with weights.
OutputScales ChooseScales(const Architecture& architecture, const std::vector<FloatLayer>& weighted,
                          const FloatStatistics& statistics);

// The scales must keep to the ties of TieChannels.
void ApplyScales(const Architecture& architecture, const OutputScales& scales,
                 std::vector<FloatLayer>& weighted);

}  // namespace niti

#endif  // NITI_CORE_MODEL_CALIBRATION_EQUALISE_H_
