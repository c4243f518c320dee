#ifndef NITI_CORE_MODEL_CALIBRATION_SAMPLES_H_
#define NITI_CORE_MODEL_CALIBRATION_SAMPLES_H_

#include <cstdint>

#include "core/data/open.h"
#include "core/model/model_file.h"
#include "core/nn/dataset.h"

namespace niti {

// How many samples to calibrate on: from 32 for a large network to 1024 for a small one.
int64_t CalibrationSampleLimit(const Architecture& architecture);

// At most `limit` samples, spread evenly over the data's training split, or over all of it. They
// need no labels. Throws InputError.
Dataset LoadSpreadSamples(const DataPlace& data, const ReadOptions& reading, const Schema& schema,
                          int64_t limit);

}  // namespace niti

#endif  // NITI_CORE_MODEL_CALIBRATION_SAMPLES_H_
