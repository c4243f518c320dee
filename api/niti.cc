#include "niti/niti.h"

#include <algorithm>

#include "api/inference.h"
#include "client/worker.h"
#include "core/base/text.h"
#include "core/data/load.h"

namespace niti {
namespace {

// The types of our own errors are not part of the API.
template <typename Body>
auto Translated(Body body) {
  try {
    return body();
  } catch (const InputError& error) {
    throw Error(error.what());
  } catch (const RunError& error) {
    throw Error(error.what());
  }
}

class ApplicationSource : public Source {
 public:
  ApplicationSource(const TrainingData& data, const ReadOptions& options) : data_(data) {
    layout_ = {.path = "the application's data", .format = "values", .columns = data.columns};
    layout_.shape = Reshaped(
        ParseShape(ToString(Shape{data.shape.height, data.shape.width, data.shape.channels})),
        options, layout_.path);
    if (!data.columns.empty() && std::ssize(data.columns) != layout_.shape.size())
      throw InputError("the column names do not fit the samples' shape");
    order_ = MatchColumns(layout_, options);
  }

  void ForEach(const Visit& visit) const override {
    std::vector<double> moved(order_.size());
    int64_t row = 0;
    data_.for_each([&](std::span<const double> sample, const std::string& label) {
      ++row;
      if (std::ssize(sample) != layout_.shape.size()) {
        throw InputError("example ", row, " has ", sample.size(), " values, not ",
                         layout_.shape.size());
      }
      for (size_t i = 0; i < order_.size(); ++i) moved[i] = sample[order_[i]];
      visit({order_.empty() ? sample : moved, label, layout_.path, row});
    });
  }

 private:
  const TrainingData& data_;
  std::vector<size_t> order_;
};

class ApplicationSupply : public DataSupply {
 public:
  explicit ApplicationSupply(const TrainingData& data) : data_(data) {}

  Summary Summarise(const Job& job) override {
    return niti::Summarise(ApplicationSource(data_, job.Reading({})));
  }
  Supplied Load(const Job& /*job*/, const Schema& schema) override {
    return LoadKnownClasses(ApplicationSource(data_, OptionsFor(schema, {})), schema);
  }
  bool HasChanged() override { return data_.has_changed && data_.has_changed(); }

 private:
  const TrainingData& data_;
};

}  // namespace

struct Classifier::State : Inference {
  State(const std::string& path, const Hardware& hardware)
      : Inference(ReadModel(path), {hardware.backend, hardware.threads}) {}
};

Classifier::Classifier(const std::string& model_file, const Hardware& hardware)
    : state_(Translated([&] { return std::make_unique<State>(model_file, hardware); })) {}
Classifier::Classifier(Classifier&&) noexcept = default;
Classifier& Classifier::operator=(Classifier&&) noexcept = default;
Classifier::~Classifier() = default;

SampleShape Classifier::shape() const {
  const Shape& shape = state_->model().schema.shape;
  return {shape.height, shape.width, shape.channels};
}

const std::vector<std::string>& Classifier::classes() const {
  return state_->model().schema.classes;
}
const std::vector<std::string>& Classifier::columns() const {
  return state_->model().schema.columns;
}

std::vector<Prediction> Classifier::Predict(std::span<const double> samples) {
  const Schema& schema = state_->model().schema;
  const size_t size = schema.shape.size();
  if (samples.size() % size != 0) {
    throw Error(
        Concat(samples.size(), " values are not whole samples of ", ToString(schema.shape)));
  }
  std::vector<Prediction> predictions;
  if (samples.empty()) return predictions;
  const TrainingData data{.shape = shape(), .for_each = [&](const AddExample& add) {
                            for (size_t at = 0; at < samples.size(); at += size)
                              add(samples.subspan(at, size), "");
                          }};
  Translated([&] {
    state_->Predict(ApplicationSource(data, {}), [&](const Answer& answer) {
      predictions.push_back({answer.index, schema.classes[answer.index], answer.confidence});
    });
  });
  return predictions;
}

bool RunWorker(const WorkerSettings& settings, const TrainingData& data,
               const std::stop_token& stop) {
  if (!data.for_each) throw Error("TrainingData::for_each is not set");
  return Translated([&] {
    ApplicationSupply supply(data);
    TrainerPool pool({settings.hardware.backend, settings.hardware.threads}, 1);
    const WorkerOptions options{
        .aggregator = {ParseAddress(settings.aggregator), Credentials({settings.tls_folder})},
        .id = settings.id,
        .give_up = std::chrono::seconds(settings.give_up_seconds)};
    return Worker(options, supply, pool, stop).Run();
  });
}

}  // namespace niti
