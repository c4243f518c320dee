#ifndef NITI_CLI_INFERENCE_FLAGS_H_
#define NITI_CLI_INFERENCE_FLAGS_H_

#include <string>

#include "api/inference.h"
#include "cli/flags.h"

namespace niti {

// A model and the data to run it on: what `eval` and `predict` share.
struct InferenceFlags {
  void Add(Command& command, const std::string& data_flag, const std::string& data_help) {
    command.Required("weights", "FILE", weights, "A model file");
    command.Required(data_flag, "PATH", data.path,
                     data_help + "; of a folder with splits, the test split");
    AddJsonFlag(command, json);
    AddReadFlags(command, reading, true);
    AddFeatureSpecFlags(command, reading, {"stride"});
    AddBackendFlags(command, backend);
  }

  Inference Load() const { return {ReadModel(weights), backend}; }

  std::string weights;
  DataPlace data;
  bool json = false;
  ReadOptions reading;
  BackendOptions backend;
};

}  // namespace niti

#endif  // NITI_CLI_INFERENCE_FLAGS_H_
