#ifndef NITI_API_PYTHON_LOADED_MODEL_H_
#define NITI_API_PYTHON_LOADED_MODEL_H_

#include <memory>
#include <stop_token>
#include <string>
#include <vector>

#include "api/inference.h"
#include "api/python/float_layers.h"
#include "core/base/mutex.h"
#include "core/job/job.h"

namespace niti {

// A model for any of Python's threads, and for a child that it forks.
class LoadedModel {
 public:
  // The keywords choose the back end. Throws InputError or UnknownKeyword.
  LoadedModel(std::string_view file, const std::string& name, Settings keywords);
  LoadedModel(const LoadedModel&) = delete;
  LoadedModel& operator=(const LoadedModel&) = delete;
  ~LoadedModel();

  // JSON.
  std::string Describe() const;

  std::string Encode() const { return EncodeModel(model_); }
  // The keywords are the flags of `niti export`, and the calibration data may be empty. Returns the
  // report as JSON.
  std::string Save(const std::string& path, const DataPlace& calibration, Settings keywords,
                   const std::stop_token& stop) const;

  FloatLayers Floats() const { return FloatLayersOf(model_); }

  enum class Wanted : uint8_t {
    kAnswers,        // the index of a sample's class, its targets, or its anomaly score
    kProbabilities,  // of all classes
    kRaw,            // the network's outputs, one tensor after another
  };

  std::vector<double> Predict(const DataPlace& data, Wanted wanted, Settings keywords,
                              const std::stop_token& stop);

  // JSON.
  std::string Evaluate(const DataPlace& data, Settings keywords, const std::stop_token& stop);

 private:
  struct Engine;

  Engine& OwnEngine();

  Model model_;
  BackendOptions backend_;
  Mutex mutex_;
  std::unique_ptr<Engine> engine_ NITI_GUARDED_BY(mutex_);
};

}  // namespace niti

#endif  // NITI_API_PYTHON_LOADED_MODEL_H_
