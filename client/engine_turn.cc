#include "client/engine_turn.h"

#include <utility>

#include "core/base/log.h"

namespace niti {
namespace {

// A batch of blank samples, on which a worker with none takes as long over a step as any other.
Dataset BlankBatch(const Architecture& architecture, int batch) {
  const auto zeros = std::make_shared<std::vector<int8_t>>(architecture.input().size());
  Dataset blank{.shape = architecture.input()};
  blank.values = {zeros, zeros->data()};
  blank.rows.resize(batch);
  blank.labels.resize(batch);
  blank.targets.shape = architecture.target_shape();
  blank.targets.values.resize(batch * blank.targets.shape.size());
  return blank;
}

class EngineTurn : public Turn {
 public:
  EngineTurn(std::shared_ptr<Engine> engine, const LocalJob& local, const HeldOut& data,
             std::stop_token stop)
      : engine_(std::move(engine)),
        job_(local.job),
        architecture_(local.model.architecture),
        data_(data),
        goes_on_([stop = std::move(stop)](int64_t) { return !stop.stop_requested(); }) {}

  MetricSums Score(const Weights& weights, bool on_held_out) override {
    Predictor& predictor = engine_->predictor(architecture_);
    predictor.Load(weights);
    return predictor.Evaluate(on_held_out ? data_.validation : data_.training);
  }

  RangeHistograms MeasureRanges(const Weights& weights) override {
    try {
      return niti::MeasureRanges(engine_->backend(), architecture_, weights, data_.training,
                                 RangeSampleLimit(architecture_));
    } catch (const std::exception& error) {
      if (!IsOutOfMemory(error)) throw;
      LogWarning("there is too little memory to measure the ranges of the model's activations");
      return RangeHistograms(RangedLayers(architecture_).size() * kRangeBins);
    }
  }

  Trained Train(const Weights& weights, const Period& period) override {
    Weights after = weights;
    Trained trained{engine_->trainer().Train(after, data_.training, period, goes_on_)};
    if (job_.privacy.is_masked()) {
      trained.fine_change = engine_->trainer().FineChange(weights, after, period.key);
    } else {
      trained.update =
          EncodeUpdate(UpdateLayout(architecture_, job_.recipe.freeze), weights, after, period.key);
    }
    return trained;
  }

  void Idle(const Weights& weights, const Period& period) override {
    Weights unused = weights;
    engine_->trainer().Train(unused, BlankBatch(architecture_, job_.recipe.batch), period,
                             goes_on_);
  }

 private:
  std::shared_ptr<Engine> engine_;
  const Job& job_;
  const Architecture& architecture_;
  const HeldOut& data_;
  Trainer::OnStep goes_on_;
};

}  // namespace

std::unique_ptr<Turn> TurnOn(std::shared_ptr<Engine> engine, const LocalJob& local,
                             const HeldOut& data, std::stop_token stop) {
  return std::make_unique<EngineTurn>(std::move(engine), local, data, std::move(stop));
}

}  // namespace niti
