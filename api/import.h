#ifndef NITI_API_IMPORT_H_
#define NITI_API_IMPORT_H_

#include <optional>

#include "core/job/job.h"
#include "core/model/calibration/calibrate.h"

namespace niti {

struct ImportOptions {
  Settings settings;      // only those that the user gave; `init` is the network's file
  DataPlace calibration;  // may be empty
  ReadOptions reading;
  BackendOptions backend;
};

struct ImportResult {
  Model model;
  std::optional<CalibrationReport> calibration;
};

// Turns an ONNX file into a model, and logs what calibration gained. Throws InputError.
ImportResult Import(const ImportOptions& options);

}  // namespace niti

#endif  // NITI_API_IMPORT_H_
