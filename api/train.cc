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
#include "core/federation/partition.h"
#include "core/job/checkpoint.h"
#include "core/job/starting_point.h"
#include "core/model/scores.h"
#include "core/nn/choose_backend.h"
#include "core/nn/predictor.h"
#include "core/nn/trainer.h"

namespace niti {
namespace {

class TrainingRun {
 public:
  explicit TrainingRun(const TrainOptions& options) : options_(options) {
    if (!options.checkpoint.empty()) CheckWritable(options.checkpoint);
    const std::unique_ptr<Source> source = StartOrResume();
    const Dataset all = LoadDataset(*source, model().schema);
    LogLayout(source->layout(), all.size());
    data_ = HoldOut(all, job_.validation_split, SeedKey(job_.seed).With(Purpose::kSplit));
    LoadTest();
    if (!options.checkpoint.empty()) PrepareCheckpoint(all);
    backend_ =
        ChooseBackend(options.backend, model().architecture, job_.recipe, LogWarning<std::string>);
    predictor_ = std::make_unique<Predictor>(*backend_, model().architecture, job_.recipe.freeze);
  }

  TrainResult Run() && {
    LogInfo("training ", model().architecture.model().name, " (", model().architecture.parameters(),
            " weights) on ", backend_->name(), "; classes ", ListOf(model().schema.classes));
    Trainer trainer(*backend_, model().architecture, job_.recipe);
    while (state_.epochs_done < job_.epochs) TrainEpoch(trainer);
    TrainResult result{
        .backend = backend_->name(),
        .epochs = job_.epochs,
        .samples_per_second = samples_ == 0 ? 0 : static_cast<double>(samples_) / seconds_,
        .validation_accuracy = AccuracyOn(data_.validation),
        .test_accuracy = AccuracyOn(test_)};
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
    job_ = NewJob(options_.settings);
    const StartingPoint start(job_);
    auto source = OpenData(options_.data, start.Reading(options_.reading), DataSplit::kMain);
    const Summary summary = Summarise(*source);
    model() = start.Build(std::array{summary});
    if (model().schema.imported && !options_.settings.contains("epochs"))
      job_.epochs = FineTuningEpochs(summary.samples, job_.recipe.batch);
    return source;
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

  std::optional<double> AccuracyOn(const Dataset& data) {
    if (data.size() == 0) return std::nullopt;
    predictor_->Load(model().weights);
    return AccuracyOf(predictor_->Evaluate(data));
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
    const Score score =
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
    samples_ += score.samples;
    ++state_.epochs_done;
    if (!options_.checkpoint.empty()) WriteCheckpoint(options_.checkpoint, state_);
    EpochScores& scores = progress.scores.emplace(score, AccuracyOn(data_.validation));
    if (!scores.validation_accuracy) scores.test_accuracy = AccuracyOn(test_);
    progress.share = static_cast<double>(done) / total;
    options_.on_progress(progress);
  }

  const TrainOptions& options_;
  Job job_;
  Checkpoint state_;
  HeldOut data_;
  Dataset test_;
  std::unique_ptr<Backend> backend_;
  std::unique_ptr<Predictor> predictor_;
  int64_t samples_ = 0;
  double seconds_ = 0;
};

}  // namespace

TrainResult Train(const TrainOptions& options) { return TrainingRun(options).Run(); }

}  // namespace niti
