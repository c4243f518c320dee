#ifndef NITI_CORE_EXPORT_CPP_EXPORT_H_
#define NITI_CORE_EXPORT_CPP_EXPORT_H_

#include <optional>
#include <string>

#include "core/export/exported.h"
#include "core/model/event_options.h"

namespace niti {

inline constexpr int kLeastPcmRate = 4000;
inline constexpr int kMostPcmRate = 192'000;

// How exported C++ trains.
struct DeviceTraining {
  Recipe recipe;
  int64_t seed = 1;
  std::string job_file;  // the settings of a job that suits it, as TOML
};

// What is settled when a model is exported as C++.
struct DeviceOptions {
  bool are_usual() const {
    return name.empty() && stride == 0 && pcm_rate == 0 && !events.are_wanted;
  }

  std::string name;      // that its C names start with; "model" if empty
  int stride = 0;        // if 0, as StrideFor chooses
  int64_t pcm_rate = 0;  // of the device's sound; if 0, the rate at which the model analyses it
  EventOptions events;
  std::optional<DeviceTraining> training;
};

// The first line of an exported folder's model.h.
inline constexpr std::string_view kCppExportMark = "/* Exported by niti";

// Throws InputError if the options do not suit the model.
void CheckDeviceOptions(const DeviceOptions& options, const Schema& schema);

// A folder of C++17 with a C header, which gives what niti predicts, bit for bit. The options must
// have been checked.
Exported ExportCpp(const Model& model, const DeviceOptions& options);

}  // namespace niti

#endif  // NITI_CORE_EXPORT_CPP_EXPORT_H_
