#ifndef NITI_CORE_EXPORT_EXPORTED_H_
#define NITI_CORE_EXPORT_EXPORTED_H_

#include <cstdint>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include "core/model/model_file.h"

namespace niti {

// Of exported C++ that trains.
struct TrainingSizes {
  int batch = 0;
  int freeze = 0;
  int64_t weights = 0;  // that train
  int64_t arena_bytes = 0;
  int64_t slot_bytes = 0;
};

// A model in another format, before it is written.
struct Exported {
  std::map<std::string, std::string> files;  // by their paths in a folder; a single file's is empty
  int64_t flash_bytes = 0;
  int64_t ram_bytes = 0;
  // What the format cannot hold, and its caller must do. Each reads on from "The caller must".
  std::vector<std::string> caller_steps;
  // The numbers that those steps need, by name.
  std::map<std::string, std::vector<double>> constants;
  std::optional<TrainingSizes> training;
};

// One file for a runtime that holds activations of this many bytes each. Its RAM is the most of
// them that are needed at once. The caller's steps are those of making a whole sample.
Exported SingleFile(const Model& model, std::string bytes, int activation_bytes);

// Those of the caller's steps that no format can take on.
std::vector<std::string> StepsOfAnyCaller(const Schema& schema);

// That of applying the function which an imported graph ended with.
std::string FinalFunctionStep(const OutputTensor& tensor);

// Whether samples are photos, or arrays like them.
inline bool IsImage(const Schema& schema) {
  return schema.feature_spec.window == 0 && schema.shape.height > 1 && schema.shape.width > 1;
}

}  // namespace niti

#endif  // NITI_CORE_EXPORT_EXPORTED_H_
