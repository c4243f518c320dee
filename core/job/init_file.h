#ifndef NITI_CORE_JOB_INIT_FILE_H_
#define NITI_CORE_JOB_INIT_FILE_H_

#include <optional>
#include <string>

#include "core/job/job.h"
#include "core/model/model_file.h"

namespace niti {

// The model that the job names. Throws InputError.
ModelSpec ModelSpecOf(const Job& job);

// What a job's `model` and `init` hold.
struct InitFile {
  // Throws InputError.
  explicit InitFile(const Job& job);

  ModelSpec spec;
  std::optional<Model> earlier;  // a niti model, or one from ONNX
  bool from_onnx = false;
  std::string torch_bytes;  // a state dictionary, which waits for the data's shape
  bool pretrained = false;  // whether the model has multipliers, or will have
};

}  // namespace niti

#endif  // NITI_CORE_JOB_INIT_FILE_H_
