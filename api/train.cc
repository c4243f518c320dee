#include "api/train.h"

#include <array>
#include <memory>
#include <utility>

#include "api/optimiser_trial.h"
#include "core/base/digest.h"
#include "core/base/files.h"
#include "core/base/log.h"
#include "core/base/text.h"
#include "core/base/time.h"
#include "core/data/load.h"
#include "core/data/open.h"
#include "core/data/summarise.h"
#include "core/job/checkpoint.h"
#include "core/job/defaults.h"
#include "core/job/holding_out.h"
#include "core/job/metrics_log.h"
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
    LoadTest();
    SplitData(all);
    amount_.Add(data_.training.size(), EvennessOf(data_.training, model().schema));
    backend_ =
        ChooseBackend(options.backend, model().architecture, job_.recipe, LogWarning<std::string>);
    const TrainProgress waiting{1, ChooseByAmount(open_, job_, model(), amount_).epochs};
    job_ = ChooseByTrial(open_, job_, model(), amount_, data_.training, *backend_,
                         [&](int64_t) { return options.on_progress(waiting); });
    if (!options.checkpoint.empty()) PrepareCheckpoint(all);
    predictor_ = std::make_unique<Predictor>(*backend_, model().architecture, job_.recipe.freeze);
    if (!options.metrics.empty())
      metrics_.emplace(options.metrics, MetricsLog::Run{RunId(), "epoch", state_.epochs_done});
  }

  TrainResult Run() && {
    LogInfo("training ", model().architecture.model().name, " (", model().architecture.parameters(),
            " weights) on ", backend_->name(), "; ",
            model().schema.task().DescribeOutputs(model().schema.output_spec()));
    LogInfo(ChoicesText(job_, amount_, false));
    Trainer trainer(*backend_, model().architecture, job_.recipe);
    RecallBest();
    while (state_.epochs_done < job_.epochs && !StopsEarly()) TrainEpoch(trainer);
    KeepBest();
    SetThreshold();
    TrainResult result;
    result.backend = backend_->name();
    result.epochs = state_.epochs_done;
    result.best_epoch = state_.best_epoch;
    result.samples_per_second = samples_ == 0 ? 0 : static_cast<double>(samples_) / seconds_;
    result.validation = MetricsOn(data_.validation);
    result.test = MetricsOn(test_);
    if (job_.epochs > 0) Warn(result.test.empty() ? result.validation : result.test);
    result.model = std::move(model());
    return result;
  }

 private:
  Model& model() { return state_.model; }

  ReadOptions Given() const { return options_.reading.On(options_.backend.threads); }
  ReadOptions Reading() { return OptionsFor(model().schema, job_.Reading(Given())); }

  // Settles the job and its model, and returns the training data.
  std::unique_ptr<Source> StartOrResume() {
    if (std::optional<Checkpoint> resumed = ReadCheckpoint(options_.checkpoint)) {
      state_ = std::move(*resumed);
      job_ = ResumeJob(state_.settings, options_.settings, options_.checkpoint);
      is_resumed_ = true;
      CheckPatience(SettingsOf(job_));
      if (job_.epochs < state_.epochs_done) {
        throw InputError(options_.checkpoint, " has done ", state_.epochs_done,
                         " epochs, more than --epochs ", job_.epochs);
      }
      return OpenData(options_.data, Reading(), DataSplit::kMain);
    }
    if (ParseJob(options_.settings).evaluates)
      throw InputError("'evaluate' is for a fleet; 'niti eval' scores a model on this machine");
    CheckPatience(options_.settings);
    const StartingPoint start(options_.settings);
    ReadOptions reading = start.Reading(Given());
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
    return OpenData(options_.data, start.Reading(Given()), DataSplit::kMain);
  }

  void LoadTest() {
    ReadOptions reading = Reading();
    reading.labels_file.clear();
    const auto source = OpenTestData(options_.data, options_.test, reading);
    if (!source) return;
    test_ = LoadDataset(*source, model().schema);
    LogLayout(source->layout(), test_.size());
  }

  void SplitData(const Dataset& all) {
    const RandomKey key = SeedKey(job_.seed).With(Purpose::kSplit);
    data_ = job_.Split(all, key);
    const bool is_open = !is_resumed_ && job_.validation_split == 0 && job_.epochs > 0 &&
                         !options_.settings.contains("validation-split");
    if (is_open && (job_.patience > 0 || (options_.holds_out && test_.size() == 0))) {
      const Job holding = Changed(job_, {{"validation-split", kSplitWithoutTest}});
      HeldOut split = holding.Split(all, key);
      if (job_.patience > 0 || CanSpare(all, split, model().schema)) {
        job_ = holding;
        data_ = std::move(split);
        LogInfo("holding out ", data_.validation.size(), " of ", Counted(all.size(), "sample"),
                job_.patience > 0 ? " for --patience; --validation-split sets the share"
                                  : " to score on, as there is no test data; --validation-split 0 "
                                    "trains on them all");
      }
    }
    if (data_.validation.size() > 0 && all.hold_out != HoldOutWay::kAtRandom) {
      LogInfo(all.hold_out == HoldOutWay::kLatest ? "the latest samples" : "whole stretches",
              " are held out, since neighbours may be alike; --hold-out chooses another way");
    }
    if (job_.patience > 0 && job_.epochs > 0 && data_.validation.size() == 0) {
      throw InputError("--patience needs held-out samples, and none of these ", all.size(),
                       " is held out; give more data, or a larger --validation-split");
    }
  }

  // What a checkpoint keeps for good tells one run from another.
  std::string RunId() const {
    std::string fixed;
    for (const JobKey& key : JobKeys()) {
      if (!key.may_change && key.get(job_) != key.get(Job()))
        fixed += Concat(key.name, "=", key.get(job_), "\n");
    }
    return Hex(Sha256({state_.data_sha256, fixed})).substr(0, 12);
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

  // A resumed run may have gained its `patience`, or lost it.
  void RecallBest() {
    if (job_.patience == 0 || state_.epochs_done == 0) {
      state_.best_epoch = 0;
    } else if (state_.best_epoch == 0) {
      Judge(MetricsOn(data_.validation).at("loss"));
    } else {
      predictor_->Load(state_.best_weights);
      best_loss_ = EvaluateModel(*predictor_, data_.validation, model().schema).at("loss");
    }
  }

  void Judge(double loss) {
    if (state_.best_epoch > 0 && loss >= best_loss_) return;
    best_loss_ = loss;
    state_.best_epoch = state_.epochs_done;
    state_.best_weights = model().weights;
  }

  bool StopsEarly() const { return IsOutOfPatience(job_, state_.epochs_done, state_.best_epoch); }

  void KeepBest() {
    if (state_.best_epoch == 0) return;
    model().weights = std::move(state_.best_weights);
    LogInfo(state_.epochs_done < job_.epochs
                ? Concat("stopping early, after epoch ", state_.epochs_done, "; ")
                : "",
            "keeping the model of epoch ", state_.best_epoch,
            ", which had the lowest held-out loss");
  }

  // The curves are of the last model, and say nothing against an earlier one that is kept.
  void Warn(const Metrics& scored) const {
    const bool is_last = state_.best_epoch == 0;
    const std::string decline = is_last ? decline_.Warning("epoch") : "";
    std::string overfitting = state_.overfitting.Warning("epoch");
    if (overfitting.empty()) overfitting = GapWarning(training_, scored);
    if (is_last && !overfitting.empty()) LogWarning(overfitting);
    const std::string warning = decline.empty() ? UselessWarning(scored) : decline;
    if (!warning.empty()) LogWarning(warning);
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
    SolveLastLayer(model().architecture, score, model().weights);
    seconds_ += clock.seconds();
    ReportWarnings(*backend_, LogWarning<std::string>);
    samples_ += score.samples;
    ++state_.epochs_done;
    progress.scores = ScoreEpoch(score);
    if (!options_.checkpoint.empty()) {
      SetThreshold();
      WriteCheckpoint(options_.checkpoint, state_);
    }
    progress.share = StopsEarly() ? 1 : static_cast<double>(done) / total;
    options_.on_progress(progress);
  }

  // This comes before the checkpoint: a resumed run can drop an epoch's scores, but not make them
  // up.
  EpochScores ScoreEpoch(const MetricSums& sums) {
    training_ = MetricsOf(sums, model().schema);
    EpochScores scores{training_, MetricsOn(data_.validation)};
    if (scores.validation.empty()) scores.test = MetricsOn(test_);
    const Metrics& scored = scores.validation.empty() ? scores.test : scores.validation;
    const int64_t epoch = state_.epochs_done;
    decline_.Add(scored, epoch);
    state_.overfitting.Add(training_.at("loss"), scored, epoch);
    if (job_.patience > 0) Judge(scores.validation.at("loss"));
    if (metrics_)
      metrics_->Add({{epoch, MetricColumns(training_, scores.validation, scores.test)}});
    return scores;
  }

  const TrainOptions& options_;
  Job job_;
  OpenChoices open_;
  Amount amount_;
  Checkpoint state_;
  bool is_resumed_ = false;
  HeldOut data_;
  Dataset test_;
  std::unique_ptr<Backend> backend_;
  std::unique_ptr<Predictor> predictor_;
  std::optional<MetricsLog> metrics_;
  Decline decline_;
  Metrics training_;  // of the last epoch
  double best_loss_ = 0;
  int64_t samples_ = 0;
  double seconds_ = 0;
};

}  // namespace

TrainResult Train(const TrainOptions& options) { return TrainingRun(options).Run(); }

}  // namespace niti
