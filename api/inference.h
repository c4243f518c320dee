#ifndef NITI_API_INFERENCE_H_
#define NITI_API_INFERENCE_H_

#include <functional>
#include <memory>
#include <string>
#include <vector>

#include "core/backend/registry.h"
#include "core/data/encoder.h"
#include "core/data/open.h"
#include "core/data/recordings/live_sound.h"
#include "core/data/source.h"
#include "core/model/metrics.h"
#include "core/model/model_file.h"
#include "core/nn/predictor.h"

namespace niti {

// What a model says of one sample.
struct Answer {
  std::string_view file;
  int64_t row = 0;         // from 1
  double seconds = 0;      // where a window of sound starts
  int64_t recording = -1;  // numbers the unbroken runs of windows
  Decoded decoded;         // only while it is visited
};

// A model on a back end, ready for samples. Use one from one thread at a time. Failures are
// InputErrors.
class Inference {
 public:
  using Visit = std::function<void(const Answer&)>;

  Inference(Model model, const BackendOptions& backend);
  Inference(const Inference&) = delete;
  Inference& operator=(const Inference&) = delete;

  const Model& model() const { return model_; }
  std::string backend_name() const { return backend_->name(); }

  // Opens data as the model reads it. Of a folder with splits, this is the test split.
  std::unique_ptr<Source> Open(const DataPlace& data, const ReadOptions& reading) const;

  EvaluationReport Evaluate(const Source& labelled);

  // Reads every sample, and then visits their answers in order. Returns how many there were.
  int64_t Predict(const Source& source, const Visit& visit);

  // The same for a table or for sound that arrives on a descriptor. Each answer comes as soon as it
  // can.
  void Follow(int descriptor, const ReadOptions& reading, const PcmOptions& pcm,
              const Visit& visit);

  // Visits the answer for one sample of a source with this layout.
  void Predict(const Sample& sample, const Layout& layout,
               const std::function<void(const Decoded&)>& visit);

 private:
  EvaluationReport Report(const Source& labelled);

  Model model_;
  BackendOptions backend_options_;
  Encoder encoder_;
  std::unique_ptr<Backend> backend_;
  Predictor predictor_;
};

}  // namespace niti

#endif  // NITI_API_INFERENCE_H_
