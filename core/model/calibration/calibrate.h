#ifndef NITI_CORE_MODEL_CALIBRATION_CALIBRATE_H_
#define NITI_CORE_MODEL_CALIBRATION_CALIBRATE_H_

#include <cstdint>
#include <string>

#include "core/backend/registry.h"
#include "core/data/open.h"
#include "core/model/quantise.h"

// Rounds a float network to int8 with the help of samples: see equalise.h and bias_correction.h.
// The result is the same on every machine and back end.

namespace niti {

// What calibration gained on its own samples. An error is the root mean square of the differences
// between the int8 model's outputs and the float network's, on the same int8 inputs.
struct CalibrationReport {
  int64_t samples = 0;
  double error_before = 0;
  double error_after = 0;  // never the larger
};

struct Calibrated {
  Model model;
  CalibrationReport report;
};

// Calibrates on some of the data's samples, which are read as the network's schema says. Throws
// InputError, which names `source` if the network is at fault.
Calibrated Calibrate(const FloatModel& network, const std::string& source, const DataPlace& data,
                     const ReadOptions& reading, const BackendOptions& backend);

}  // namespace niti

#endif  // NITI_CORE_MODEL_CALIBRATION_CALIBRATE_H_
