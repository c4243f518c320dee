#include "api/train.h"

#include <array>
#include <memory>
#include <utility>

#include "core/base/files.h"
#include "core/base/log.h"
#include "core/base/text.h"
#include "core/base/time.h"
#include "core/data/load.h"
#include "core/data/open.h"
#include "core/data/summarise.h"
#include "core/job/checkpoint.h"
#include "core/job/starting_point.h"
#include "core/model/file_format.h"
#include "core/model/health.h"
#include "core/nn/choose_backend.h"
#include "core/nn/predictor.h"
#include "core/nn/trainer.h"

namespace niti {
namespace {

class TrainingRun {
 public:
  explicit TrainingRun(const TrainOptions& options) : options_(options) {
    if (!options.checkpoint.empty()) CheckModelPath(options.checkpoint);
    const std::unique_ptr<Source> source = StartOrResume();
    const Dataset all = LoadDataset(*source, model().schema);
    LogLayout(source->layout(), all.size());
    data_ = job_.Split(all, SeedKey(job_.seed).With(Purpose::kSplit));
    LoadTest();
    amount_.Add(data_.training.size(), EvennessOf(data_.training, model().schema));
    job_ = ChooseByAmount(open_, job_, model(), amount_);
    if (!options.checkpoint.empty()) PrepareCheckpoint(all);
    backend_ =
        ChooseBackend(options.backend, model().architecture, job_.recipe, LogWarning<std::string>);
    predictor_ = std::make_unique<Predictor>(*backend_, model().architecture, job_.recipe.freeze);
  }

  TrainResult Run() && {
    LogInfo("training ", model().architecture.model().name, " (", model().architecture.parameters(),
            " weights) on ", backend_->name(), "; ",
            model().schema.task().DescribeOutputs(model().schema.output_spec()));
    LogInfo(ChoicesText(job_, amount_, false));
    Trainer trainer(*backend_, model().architecture, job_.recipe);
    while (state_.epochs_done < job_.epochs) TrainEpoch(trainer);
    SetThreshold();
    TrainResult result;
    result.backend = backend_->name();
    result.epochs = job_.epochs;
    result.samples_per_second = samples_ == 0 ? 0 : static_cast<double>(samples_) / seconds_;
    result.validation = MetricsOn(data_.validation);
    result.test = MetricsOn(test_);
    const Metrics& scored = result.test.empty() ? result.validation : result.test;
    const std::string warning =
        decline_.Warning("epoch").empty() ? UselessWarning(scored) : decline_.Warning("epoch");
    if (!warning.empty() && job_.epochs > 0) LogWarning(warning);
    result.model = std::move(model());
    return result;
  }

 private:
  Model& model() { return state_.model; }

  ReadOptions Reading() { return OptionsFor(model().schema, job_.Reading(options_.reading)); }

  // Settles the job and its model, and returns the training data.
  std::unique_ptr<Source> StartOrResume() {
    if (std::optional<Checkpoint> resumed = ReadCheckpoint(options_.checkpoint)) {
      state_ = std::move(*resumed);
      job_ = ResumeJob(state_.settings, options_.settings, options_.checkpoint);
      if (job_.epochs < state_.epochs_done) {
        throw InputError(options_.checkpoint, " has done ", state_.epochs_done,
                         " epochs, more than --epochs ", job_.epochs);
      }
      return OpenData(options_.data, Reading(), DataSplit::kMain);
    }
    if (ParseJob(options_.settings).evaluates)
      throw InputError("'evaluate' is for a fleet; 'niti eval' scores a model on this machine");
    const StartingPoint start(options_.settings);
    ReadOptions reading = start.Reading(options_.reading);
    reading.labels_only = start.HasScaling();
    auto source = OpenData(options_.data, reading, DataSplit::kMain);
    const Summary summary = Summarise(*source);
    Start built = start.Build(std::array{summary}, false);
    job_ = std::move(built.job);
    open_ = std::move(built.open);
    model() = std::move(built.model);
    if (summary.feature_spec.categories != model().schema.feature_spec.categories)
      return OpenData(options_.data, Reading(), DataSplit::kMain);
    if (!reading.labels_only) return source;
    return OpenData(options_.data, start.Reading(options_.reading), DataSplit::kMain);
  }

  void LoadTest() {
    ReadOptions reading = Reading();
    reading.labels_file.clear();
    const auto source = OpenTestData(options_.data, options_.test, reading);
    if (!source) return;
    test_ = LoadDataset(*source, model().schema);
    LogLayout(source->layout(), test_.size());
  }

  void PrepareCheckpoint(const Dataset& all) {
    const std::string& path = options_.checkpoint;
    const std::string earlier = std::exchange(state_.data_sha256, DataSha256(all));
    if (!earlier.empty() && earlier != state_.data_sha256)
      throw InputError(path, " was made with other data; start from it with --init");
    state_.settings = SettingsOf(job_);
    if (state_.epochs_done > 0)
      LogInfo("resuming from ", path, " after epoch ", state_.epochs_done);
  }

  Metrics MetricsOn(const Dataset& data) {
    if (data.size() == 0) return {};
    predictor_->Load(model().weights);
    return EvaluateModel(*predictor_, data, model().schema);
  }

  void SetThreshold() {
    const Objective& objective = model().architecture.objective();
    if (!objective.has_threshold()) return;
    predictor_->Load(model().weights);
    const Dataset& scored = data_.validation.size() > 0 ? data_.validation : data_.training;
    if (const auto fitted = objective.FitThreshold(predictor_->Evaluate(scored), job_.false_alarms))
      model().threshold = *fitted;
  }

  void TrainEpoch(Trainer& trainer) {
    const int64_t epoch = state_.epochs_done;
    const int64_t size = data_.training.size();
    const auto total = static_cast<double>(job_.epochs * size);
    const Period period{PeriodKey(job_.seed, "", epoch), epoch, job_.epochs,
                        CeilDiv<int64_t>(size, job_.recipe.batch)};
    TrainProgress progress{epoch + 1, job_.epochs};
    int64_t done = epoch * size;
    bool going = true;
    const Stopwatch clock;
    const MetricSums score =
        trainer.Train(model().weights, data_.training, period, [&](int64_t samples) {
          done += samples;
          progress.share = static_cast<double>(done - 1) / total;
          going = options_.on_progress(progress);
          return going;
        });
    if (!going) {
      throw RunError("interrupted in epoch ", progress.epoch, "/", job_.epochs,
                     options_.checkpoint.empty() ? "; with --checkpoint, a run can be resumed"
                                                 : "; run the same command to resume");
    }
    seconds_ += clock.seconds();
    ReportWarnings(*backend_, LogWarning<std::string>);
    samples_ += score.samples;
    ++state_.epochs_done;
    if (!options_.checkpoint.empty()) {
      SetThreshold();
      WriteCheckpoint(options_.checkpoint, state_);
    }
    EpochScores& scores =
        progress.scores.emplace(MetricsOf(score, model().schema), MetricsOn(data_.validation));
    if (scores.validation.empty()) scores.test = MetricsOn(test_);
    decline_.Add(scores.validation.empty() ? scores.test : scores.validation, progress.epoch);
    progress.share = static_cast<double>(done) / total;
    options_.on_progress(progress);
  }

  const TrainOptions& options_;
  Job job_;
  OpenChoices open_;
  Amount amount_;
  Checkpoint state_;
  HeldOut data_;
  Dataset test_;
  std::unique_ptr<Backend> backend_;
  std::unique_ptr<Predictor> predictor_;
  Decline decline_;
  int64_t samples_ = 0;
  double seconds_ = 0;
};

}  // namespace

TrainResult Train(const TrainOptions& options) { return TrainingRun(options).Run(); }

}  // namespace niti
