#ifndef NITI_CLI_INFERENCE_FLAGS_H_
#define NITI_CLI_INFERENCE_FLAGS_H_

#include <string>

#include "api/inference.h"
#include "api/pictures.h"
#include "cli/flags.h"

namespace niti {

// A model and the data to run it on: what `eval` and `predict` share.
struct InferenceFlags {
  void Add(Command& command, const std::string& data_flag, const std::string& data_help) {
    command.Required("weights", "FILE", weights, "A model file");
    command.Required(data_flag, "PATH", data.path,
                     data_help + "; of a folder with splits, the test split");
    command.Path("pictures", pictures.folder,
                 "Also draw the answers for photos or forecasts, into this folder");
    AddJsonFlag(command, json);
    AddReadFlags(command, reading, true);
    AddFeatureSpecFlags(command, reading, {"stride"});
    AddBackendFlags(command, backend);
  }

  Inference Load() const {
    pictures.Check(data.path);
    return {ReadModel(weights), backend};
  }

  void Draw(const Source& source, Inference& inference) const {
    if (!pictures.folder.empty())
      DrawPictures(source, inference.model().schema, &inference, pictures);
  }

  std::string weights;
  DataPlace data;
  PictureOptions pictures;
  bool json = false;
  ReadOptions reading;
  BackendOptions backend;
};

}  // namespace niti

#endif  // NITI_CLI_INFERENCE_FLAGS_H_
