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

// What models of every task have. Use one from one thread at a time.
//
// Each `Predict` takes samples that lie end to end, and an answer does not depend on the other
// samples. A value that is NaN is missing, and stands for the mean.
class NITI_API TrainedModel {
 public:
  // A window of a log is 1 x rows x columns, the oldest row first.
  SampleShape shape() const;

  // The order of a row's values. Empty unless the model was trained on named columns. Each value of
  // a category is a column such as "valve=open", which is 1 or 0.
  const std::vector<std::string>& columns() const;

  // For a model of sound: the samples that niti would make of a file with this one channel.
  std::vector<double> SamplesOfSound(std::span<const int16_t> sound, int rate) const;

 protected:
  struct State;

  TrainedModel(const std::string& model_file, const Hardware& hardware);
  TrainedModel(TrainedModel&&) noexcept;
  TrainedModel& operator=(TrainedModel&&) noexcept;
  ~TrainedModel();

  State& state() const { return *state_; }

 private:
  std::unique_ptr<State> state_;
};

class NITI_API Classifier : public TrainedModel {
 public:
  explicit Classifier(const std::string& model_file, const Hardware& hardware = {});
  // Programs that were linked with niti 0.1 look for these here.
  Classifier(Classifier&&) noexcept;
  Classifier& operator=(Classifier&&) noexcept;
  ~Classifier();
  SampleShape shape() const;
  const std::vector<std::string>& columns() const;

  const std::vector<std::string>& classes() const;
  std::vector<Prediction> Predict(std::span<const double> samples);
};

class NITI_API Regressor : public TrainedModel {
 public:
  explicit Regressor(const std::string& model_file, const Hardware& hardware = {});

  const std::vector<std::string>& targets() const;

  // A value for each target of each sample, in the target's units.
  std::vector<double> Predict(std::span<const double> samples);
};

struct AnomalyScore {
  double score = 0;
  bool anomaly = false;  // the score is above the threshold
};

class NITI_API AnomalyDetector : public TrainedModel {
 public:
  explicit AnomalyDetector(const std::string& model_file, const Hardware& hardware = {});

  double threshold() const;
  std::vector<AnomalyScore> Predict(std::span<const double> samples);
};

// For anomalies, the label may be empty.
using AddExample = std::function<void(std::span<const double> sample, const std::string& label)>;
using AddMeasured =
    std::function<void(std::span<const double> sample, std::span<const double> targets)>;

// An application's training data. Its functions are called on RunWorker's thread.
struct TrainingData {
  SampleShape shape;
  // Optional names for a row's values. With them, the order need not be the job's.
  std::vector<std::string> columns;
  // Calls `add` once for each example. It may be called more than once.
  std::function<void(const AddExample& add)> for_each;
  // Optional. Asked before each round; true makes the worker read the examples again.
  std::function<bool()> has_changed;
};

// The same for a regression.
struct RegressionData {
  SampleShape shape;
  std::vector<std::string> columns;
  std::vector<std::string> targets;  // their names, in the job's order
  std::function<void(const AddMeasured& add)> for_each;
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
NITI_API bool RunRegressionWorker(const WorkerSettings& settings, const RegressionData& data,
                                  const std::stop_token& stop = {});

// The worker's flags of the same names. A job that offers less is refused with an Error. Masks are
// always demanded.
struct PrivacyDemands {
  int min_cohort = 3;
  double max_epsilon = 0;  // 0 accepts a job without differential privacy
  double max_delta = 1e-5;
  std::string ledger_folder;  // by default ~/.local/state/niti
};

NITI_API bool RunPrivateWorker(const WorkerSettings& settings, const PrivacyDemands& demands,
                               const TrainingData& data, const std::stop_token& stop = {});
NITI_API bool RunPrivateRegressionWorker(const WorkerSettings& settings,
                                         const PrivacyDemands& demands, const RegressionData& data,
                                         const std::stop_token& stop = {});

}  // namespace niti

#endif  // NITI_API_INCLUDE_NITI_NITI_H_
