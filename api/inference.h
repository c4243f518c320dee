#ifndef NITI_API_INFERENCE_H_
#define NITI_API_INFERENCE_H_

#include <cstdint>
#include <functional>
#include <memory>
#include <string>
#include <vector>

#include "core/backend/registry.h"
#include "core/data/source.h"
#include "core/model/model_file.h"
#include "core/nn/predictor.h"

namespace niti {

struct Evaluation {
  Score total;
  std::vector<Score> by_class;
  // [true class][predicted class]. Empty beyond a thousand classes.
  std::vector<std::vector<int64_t>> confusion;
};

// What a model says of one sample.
struct Answer {
  std::string_view file;
  int64_t row;  // from 1
  int index;    // among the model's classes
  double confidence;
};

// A model on a back end, ready for samples. Use one from one thread at a time. Failures are
// InputErrors.
class Inference {
 public:
  Inference(Model model, const BackendOptions& backend);

  const Model& model() const { return model_; }
  std::string backend_name() const { return backend_->name(); }

  // Opens data as the model reads it. Of a folder with splits, this is the test split.
  std::unique_ptr<Source> Open(const std::string& path, const ReadOptions& reading) const;

  Evaluation Evaluate(const Source& labelled);

  // Reads every sample, and then visits their answers in order. Returns how many there were.
  int64_t Predict(const Source& source, const std::function<void(const Answer&)>& visit);

 private:
  Model model_;
  std::unique_ptr<Backend> backend_;
  Predictor predictor_;
};

}  // namespace niti

#endif  // NITI_API_INFERENCE_H_
