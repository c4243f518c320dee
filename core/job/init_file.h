#ifndef NITI_CORE_JOB_INIT_FILE_H_
#define NITI_CORE_JOB_INIT_FILE_H_

#include <optional>
#include <string>

#include "core/job/job.h"
#include "core/model/model_file.h"

namespace niti {

// What a job's `model` and `init` hold.
struct InitFile {
  // Throws InputError.
  explicit InitFile(const Job& job);

  // What suits fine-tuning, if the network is pretrained. Otherwise nothing.
  Settings Defaults() const;

  ModelSpec spec;
  std::optional<Model> earlier;  // a niti model, or one from ONNX
  bool from_onnx = false;
  std::string torch_bytes;  // a state dictionary, which waits for the data's shape
  bool pretrained = false;  // whether the model has multipliers, or will have
};

// For a pretrained network that trains alone. Few samples need more passes to make enough steps.
int64_t FineTuningEpochs(int64_t samples, int64_t batch);

}  // namespace niti

#endif  // NITI_CORE_JOB_INIT_FILE_H_
