// niti's C++ API: predict with a model file, and train for an aggregator on your own data.
// Link with `find_package(niti)` and the target `niti::niti`. Failures throw niti::Error.

#ifndef NITI_API_INCLUDE_NITI_NITI_H_
#define NITI_API_INCLUDE_NITI_NITI_H_

#include <cstdint>
#include <functional>
#include <memory>
#include <span>
#include <stdexcept>
#include <stop_token>
#include <string>
#include <vector>

#define NITI_API __attribute__((visibility("default")))

namespace niti {

class NITI_API Error : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

// A sample is height x width x channels values in the data's own units, such as pixels from 0 to
// 255, with channels varying fastest. A table's row is 1 x 1 x columns.
struct SampleShape {
  int height = 1;
  int width = 1;
  int channels = 1;
};

// These change speed only, never a result.
struct Hardware {
  std::string backend = "auto";
  int threads = 0;  // 0 is every core
};

struct Prediction {
  int index = 0;  // among Classifier::classes()
  std::string name;
  double confidence = 0;
};

// A trained model. Use one from one thread at a time.
class NITI_API Classifier {
 public:
  explicit Classifier(const std::string& model_file, const Hardware& hardware = {});
  Classifier(Classifier&&) noexcept;
  Classifier& operator=(Classifier&&) noexcept;
  ~Classifier();

  SampleShape shape() const;
  const std::vector<std::string>& classes() const;
  // The order of a row's values. Empty unless the model was trained on named columns.
  const std::vector<std::string>& columns() const;

  // Classifies samples that lie end to end. An answer does not depend on the other samples.
  std::vector<Prediction> Predict(std::span<const double> samples);

 private:
  struct State;
  std::unique_ptr<State> state_;
};

using AddExample = std::function<void(std::span<const double> sample, const std::string& label)>;

// An application's training data. Both functions are called on RunWorker's thread.
struct TrainingData {
  SampleShape shape;
  // Optional names for a row's values. With them, the order need not be the job's.
  std::vector<std::string> columns;
  // Calls `add` once for each example. It may be called more than once.
  std::function<void(const AddExample& add)> for_each;
  // Optional. Asked before each round; true makes the worker read the examples again.
  std::function<bool()> has_changed;
};

struct WorkerSettings {
  std::string aggregator = "127.0.0.1:7700";
  std::string id;           // by default the certificate's name, or else the host's
  std::string tls_folder;   // from `niti certs issue`; empty for plain text
  int give_up_seconds = 0;  // how long the aggregator may be away; 0 is for ever
  Hardware hardware;
};

// Does what `niti worker` does, logging to stderr. Returns true when the job is finished, or false
// once `stop` is requested.
NITI_API bool RunWorker(const WorkerSettings& settings, const TrainingData& data,
                        const std::stop_token& stop = {});

}  // namespace niti

#endif  // NITI_API_INCLUDE_NITI_NITI_H_
