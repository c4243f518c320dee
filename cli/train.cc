#include <fmt/core.h>

#include "cli/commands.h"
#include "cli/flags.h"
#include "cli/output.h"
#include "cli/signals.h"
#include "core/base/digest.h"
#include "core/base/files.h"
#include "core/base/log.h"
#include "core/base/text.h"
#include "core/data/load.h"
#include "core/data/open.h"
#include "core/federation/partition.h"
#include "core/job/checkpoint.h"
#include "core/job/starting_point.h"
#include "core/model/scores.h"
#include "core/nn/predictor.h"
#include "core/nn/self_test.h"
#include "core/nn/trainer.h"

namespace niti {
namespace {

class TrainCommand {
 public:
  void Add(Command& command) {
    command.Required("data", "PATH", data_path_,
                     "Training data; a folder with a test split supplies both");
    command.Text("test", "PATH", test_path_, "Test data");
    command.Text("out", "FILE", out_, "Where the model goes [model.safetensors, never replaced]");
    command.Text("checkpoint", "FILE", checkpoint_path_,
                 "Save here after each epoch, and resume from here if it exists");
    AddJsonFlag(command, json_);
    job_flags_.Add(command, {KeyGroup::kTraining, KeyGroup::kAlone, KeyGroup::kData});
    AddReadFlags(command, reading_, false);
    AddBackendFlags(command, backend_options_);
  }

  void Run() {
    out_ = OutputPath(out_);
    CheckDistinct(out_, data_path_);
    CheckDistinct(out_, test_path_);
    CheckWritable(out_);
    if (!checkpoint_path_.empty()) CheckWritable(checkpoint_path_);
    Prepare();
    backend_ =
        ChooseBackend(backend_options_, model().architecture, job_.recipe, LogWarning<std::string>);
    predictor_ = std::make_unique<Predictor>(*backend_, model().architecture);
    LogInfo("training ", model().architecture.model().name, " (", model().architecture.parameters(),
            " weights) on ", backend_->name(), "; classes ", ListOf(model().schema.classes));
    Train();
    WriteModel(out_, model());
    Report();
  }

 private:
  Model& model() { return state_.model; }

  void Prepare() {
    std::optional<Checkpoint> resumed = ReadCheckpoint(checkpoint_path_);
    std::unique_ptr<Source> source;
    if (resumed) {
      state_ = std::move(*resumed);
      job_ = ResumeJob(state_.settings, job_flags_.Given(), checkpoint_path_);
      if (job_.epochs < state_.epochs_done) {
        throw InputError(checkpoint_path_, " has done ", state_.epochs_done,
                         " epochs, more than --epochs ", job_.epochs);
      }
      source = OpenData(data_path_, OptionsFor(model().schema, job_.Reading(reading_)),
                        DataSplit::kMain);
    } else {
      job_ = NewJob(job_flags_.Given());
      const StartingPoint start(job_);
      source = OpenData(data_path_, start.Reading(reading_), DataSplit::kMain);
      model() = start.Build(std::array{Summarise(*source)});
    }
    const Dataset all = LoadDataset(*source, model().schema);
    LogLayout(source->layout(), all.size());
    data_ = HoldOut(all, job_.validation_split, SeedKey(job_.seed).With(Purpose::kSplit));
    LoadTest();
    if (checkpoint_path_.empty()) return;
    const std::string earlier = std::exchange(state_.data_sha256, DataSha256(all));
    if (!earlier.empty() && earlier != state_.data_sha256)
      throw InputError(checkpoint_path_, " was made with other data; start from it with --init");
    state_.settings = SettingsOf(job_);
    if (state_.epochs_done > 0)
      LogInfo("resuming from ", checkpoint_path_, " after epoch ", state_.epochs_done);
  }

  void LoadTest() {
    ReadOptions options = OptionsFor(model().schema, job_.Reading(reading_));
    options.labels_file.clear();
    const auto source = OpenTestData(data_path_, test_path_, options);
    if (!source) return;
    test_ = LoadDataset(*source, model().schema);
    LogLayout(source->layout(), test_.size());
  }

  double Accuracy(const Dataset& data) {
    predictor_->Load(model().weights);
    return AccuracyOf(predictor_->Evaluate(data));
  }

  void Train() {
    const std::stop_token stop = StopOnSignals();
    Trainer trainer(*backend_, model().architecture, job_.recipe);
    const auto steps = CeilDiv<int64_t>(data_.training.size(), job_.recipe.batch);
    const auto total = static_cast<double>(job_.epochs * data_.training.size());
    int64_t done = state_.epochs_done * data_.training.size();
    Progress progress;
    std::string scores;
    for (int64_t& epoch = state_.epochs_done; epoch < job_.epochs;) {
      const std::string title = Concat("epoch ", epoch + 1, "/", job_.epochs);
      const Stopwatch clock;
      const Score score = trainer.Train(
          model().weights, data_.training,
          {PeriodKey(job_.seed, "", epoch), epoch, job_.epochs, steps}, [&](int64_t samples) {
            done += samples;
            progress.Show(static_cast<double>(done - 1) / total, title + scores, false);
            return !stop.stop_requested();
          });
      if (stop.stop_requested()) {
        throw RunError("interrupted in ", title,
                       checkpoint_path_.empty() ? "; with --checkpoint, a run can be resumed"
                                                : "; run the same command to resume");
      }
      seconds_ += clock.seconds();
      samples_ += score.samples;
      ++epoch;
      if (!checkpoint_path_.empty()) WriteCheckpoint(checkpoint_path_, state_);
      const bool held = data_.validation.size() > 0;
      scores = fmt::format(": loss {:.3f}, training {}", LossOf(score), Percent(AccuracyOf(score)));
      if (held || test_.size() > 0) {
        scores += Concat(held ? ", validation " : ", test ",
                         Percent(Accuracy(held ? data_.validation : test_)));
      }
      progress.Show(static_cast<double>(done) / total, title + scores, true);
    }
  }

  void Report() {
    nlohmann::json result = {
        {"model_sha256", ModelSha256(model().weights)},
        {"parameters", model().architecture.parameters()},
        {"backend", backend_->name()},
        {"epochs", job_.epochs},
        {"out", out_},
        {"samples_per_second", samples_ == 0 ? 0 : static_cast<double>(samples_) / seconds_}};
    if (data_.validation.size() > 0)
      result["accuracy"] = result["validation_accuracy"] = Accuracy(data_.validation);
    if (test_.size() > 0) result["accuracy"] = Accuracy(test_);
    if (json_) return PrintJson(result);
    PrintTable({{"accuracy",
                 result.contains("accuracy")
                     ? Concat(Percent(result["accuracy"]),
                              test_.size() > 0 ? " on the test data" : " on the validation split")
                     : "not measured; give --test or --validation-split 0.1"},
                {"model", out_}},
               2);
  }

  std::string data_path_;
  std::string test_path_;
  std::string out_;
  std::string checkpoint_path_;
  bool json_ = false;
  JobFlags job_flags_;
  ReadOptions reading_;
  BackendOptions backend_options_;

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

void AddTrain(Command& root) {
  root.Subcommand("train", "Train a model on this machine alone").Runs<TrainCommand>();
}

}  // namespace niti
