#ifndef NITI_API_EXPORT_H_
#define NITI_API_EXPORT_H_

#include <nlohmann/json_fwd.hpp>
#include <optional>
#include <string>

#include "core/backend/registry.h"
#include "core/data/open.h"
#include "core/export/agreement.h"
#include "core/export/cpp/export.h"
#include "core/job/job.h"

namespace niti {

// Data like the model's, with or without labels.
struct CalibrationData {
  DataPlace place;
  ReadOptions reading;
  BackendOptions backend;
};

struct ExportOptions {
  std::string out;
  std::optional<FileFormat> format;  // by the name of `out`, if there is none
  // It gives the int8 formats their ranges, and fixes the scales of niti's own.
  CalibrationData calibration;
  bool fixes_scales = false;  // even with no data, by the ranges that the model has
  DeviceOptions device;       // without its `training`, which these two decide
  bool trainable = false;
  Settings settings;  // of the job that it is to train for

  // Throws InputError unless the export could be written. Called before the model is fetched.
  FileFormat Check() const;
};

// Whether it is one of the job's settings that an export which trains takes.
inline bool IsAboutTraining(const JobKey& key) {
  return key.group == KeyGroup::kTraining && key.reach == Reach::kWorkers;
}

struct ExportReport {
  FileFormat format;
  Exported exported;  // without its files
  int64_t multiply_adds = 0;
  std::optional<OutputAgreement> agreement;  // on the calibration data
};

// Writes the model in a format that the options' Check has given. Throws InputError or RunError.
ExportReport Export(const Model& model, FileFormat format, const ExportOptions& options);

nlohmann::json ToJson(const ExportReport& report);

}  // namespace niti

#endif  // NITI_API_EXPORT_H_
