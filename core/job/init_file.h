#ifndef NITI_CORE_JOB_INIT_FILE_H_
#define NITI_CORE_JOB_INIT_FILE_H_

#include <functional>
#include <optional>
#include <string>

#include "core/job/job.h"
#include "core/model/model_file.h"
#include "core/model/quantise.h"

namespace niti {

// Marks a submitted model whose mean and deviation only stand in for the data's.
inline constexpr const char* kUnscaledKey = "unscaled";

// The model that the job names. Throws InputError.
ModelSpec ModelSpecOf(const Job& job);

// Rounds the network of an ONNX file to int8, in place of Quantise.
using Quantiser = std::function<Model(const FloatModel&)>;

// Lets the last layer of `spec`, which is that of `earlier`, take the size that `schema` needs.
// Throws an InputError that names `source`.
void ReplaceLastLayer(const std::string& source, const Model& earlier, ModelSpec& spec,
                      Schema& schema);

// What a job's `model` and `init` hold.
struct InitFile {
  // Unless the job's task is one that the user gave, an ONNX file's outputs decide its own. Throws
  // InputError.
  explicit InitFile(const Job& job, bool has_task = false, const Quantiser& quantiser = nullptr);
  explicit InitFile(const Model& model)
      : spec(model.architecture.model()), earlier(model), pretrained(IsPretrained(spec)) {}

  ModelSpec spec;
  std::optional<Model> earlier;  // a niti model, or one from ONNX
  bool from_onnx = false;
  std::string torch_bytes;  // a state dictionary, which waits for the data's shape
  bool pretrained = false;  // whether the model has multipliers, or will have
};

}  // namespace niti

#endif  // NITI_CORE_JOB_INIT_FILE_H_
