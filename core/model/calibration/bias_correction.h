#ifndef NITI_CORE_MODEL_CALIBRATION_BIAS_CORRECTION_H_
#define NITI_CORE_MODEL_CALIBRATION_BIAS_CORRECTION_H_

#include <vector>

#include "core/model/calibration/equalise.h"
#include "core/model/model_file.h"

namespace niti {

// Rounding a filter's weights shifts the mean of its output, by their errors times the means of its
// inputs. This takes that shift out of its offset. From Nagel and others, 2019.
//
// A layer corrects only its own error. Matching each mean to the float network's, layer after
// layer, would also cancel the inhibition by which a network damps noise, and ResNet-50 then
// diverges.
//
// `model` is `weighted` rounded. The statistics are from before its channels got `scales`.
void CorrectBiases(const std::vector<FloatLayer>& weighted, const FloatStatistics& statistics,
                   const OutputScales& scales, Model& model);

}  // namespace niti

#endif  // NITI_CORE_MODEL_CALIBRATION_BIAS_CORRECTION_H_
