// The table of job settings, from which flags, variables, file keys and help all come.

#include <fmt/core.h>

#include <algorithm>
#include <nlohmann/json.hpp>
#include <type_traits>

#include "core/base/text.h"
#include "core/data/file_labels.h"
#include "core/data/schema.h"
#include "core/job/job.h"
#include "core/job/values.h"

// Reaches one field of a Job, whether it is const or not.
#define NITI_FIELD(path) ([](auto& job) -> auto& { return job.path; })

namespace niti {
namespace {

constexpr int64_t kWeek = 7 * 24 * 3600 * 1000;

// How one setting is read and written.
struct Access {
  std::string value_name;
  std::function<void(Job&, const std::string&)> set;
  std::function<std::string(const Job&)> get;
};

template <typename Field, typename Parse, typename Format>
Access Value(std::string value_name, Field field, const Parse& parse, const Format& format) {
  return {std::move(value_name),
          [=](Job& job, const std::string& text) {
            field(job) = static_cast<std::decay_t<decltype(field(job))>>(parse(text));
          },
          [=](const Job& job) -> std::string { return format(field(job)); }};
}

template <typename Field>
Access Number(Field field, int64_t unit, int64_t least, int64_t most) {
  const char* fraction_name = unit == 1000 ? "SECONDS" : "X";
  return Value(
      unit == 1 ? "N" : fraction_name, field,
      [=](const std::string& text) { return ParseFixed(text, unit, least, most); },
      [=](int64_t value) { return FormatFixed(value, unit); });
}

std::string ChoicesText(const std::vector<std::string>& choices) {
  std::string text;
  for (const std::string& choice : choices) text += (text.empty() ? "" : "|") + choice;
  return text;
}

template <typename Field>
Access Choice(Field field, const std::vector<std::string>& choices) {
  return Value(
      ChoicesText(choices), field,
      [=](const std::string& text) { return ParseChoice(text, choices); },
      [=](auto value) { return choices[static_cast<int>(value)]; });
}

template <typename Field>
Access Switch(Field field) {
  return Value("BOOL", field, ParseSwitch, [](bool on) { return on ? "true" : "false"; });
}

// Its text is empty while it is neither on nor off.
template <typename Field>
Access OptionalSwitch(Field field) {
  return Value(
      "BOOL", field,
      [](const std::string& text) {
        return text.empty() ? std::nullopt : std::optional(ParseSwitch(text));
      },
      [](std::optional<bool> on) { return on ? fmt::format("{}", *on) : ""; });
}

template <typename Field>
Access Text(const char* value_name, Field field) {
  return Value(value_name, field, std::identity(), std::identity());
}

std::vector<std::string> Roundings() { return {"nearest", "stochastic", "pseudo-stochastic"}; }

Access TaskChoice() {
  return {ChoicesText(TaskNames()),
          [](Job& job, const std::string& text) { job.feature_spec.task = &ParseTask(text); },
          [](const Job& job) { return job.feature_spec.task->name(); }};
}

Access RecipeChoice() {
  return {"tuned|paper",
          [](Job& job, const std::string& text) {
            job.recipe = ParseChoice(text, {"tuned", "paper"}) == 1 ? PaperRecipe() : Recipe();
          },
          [](const Job& job) { return job.recipe.paper ? "paper" : "tuned"; }};
}

Access GradientRounding() {
  std::vector<std::string> choices = Roundings();
  choices.emplace_back("carried");
  return {"nearest|stochastic|pseudo-stochastic|carried",
          [=](Job& job, const std::string& text) {
            const int choice = ParseChoice(text, choices);
            job.recipe.carry = choice == 3;
            job.recipe.gradient_rounding =
                job.recipe.carry ? Rounding::kStochastic : static_cast<Rounding>(choice);
          },
          [=](const Job& job) {
            return choices[job.recipe.carry ? 3 : static_cast<int>(job.recipe.gradient_rounding)];
          }};
}

Access InputShape() {
  return Value(
      "HxWxC", NITI_FIELD(input_shape),
      [](const std::string& text) {
        return text.empty() ? std::nullopt : std::optional(ParseShape(text));
      },
      [](const std::optional<Shape>& shape) { return shape ? ToString(*shape) : ""; });
}

// Only the data can tell whether one of sound's rates is meant for a log.
Access SampleRate() {
  return {"HERTZ",
          [](Job& job, const std::string& text) {
            const bool suits_sound = IsOneOf(text, {"8000", "16000", "32000"});
            const std::optional<double> rate = ParseNumber(text);
            if (text != kNoGuess && (!rate || *rate < 0))
              throw InputError("'", Printable(text), "' is neither a rate nor none");
            job.feature_spec.sample_rate = suits_sound ? std::stoi(text) : 0;
            job.rules.rate = suits_sound ? 0 : rate.value_or(kNoRate);
            CheckRules(job.rules);
          },
          [](const Job& job) -> std::string {
            if (job.rules.rate == kNoRate) return kNoGuess;
            // The point keeps it from being read back as one of sound's.
            if (job.rules.rate > 0) return nlohmann::json(job.rules.rate).dump();
            return std::to_string(job.feature_spec.sample_rate);
          }};
}

class KeyTable {
 public:
  KeyTable() {
    AddTrainingKeys();
    group_ = KeyGroup::kAlone;
    Changing("epochs", kRoot, "Passes over the data", Number(NITI_FIELD(epochs), 1, 0, kMillion));
    AddFleetKeys();
    AddPrivacyKeys();
    AddDataKeys();
    AddFeatureSpecKeys();
    AddReadingKeys();
  }

  const std::vector<JobKey>& keys() const { return keys_; }

 private:
  using enum Reach;

  JobKey& Fixed(const char* name, Reach reach, const char* help, Access access) {
    return keys_.emplace_back(JobKey{name, group_, reach, std::move(access.value_name), help, false,
                                     std::move(access.set), std::move(access.get)});
  }

  void Changing(const char* name, Reach reach, const char* help, Access access) {
    Fixed(name, reach, help, std::move(access)).may_change = true;
  }

  // The recipe comes before the keys whose defaults it sets.
  void AddTrainingKeys() {
    Fixed("model", kRelays, "A built-in model (see 'niti models') or a TOML file",
          Text("NAME|FILE", NITI_FIELD(model)));
    Fixed("init", kRoot,
          "Start from a niti model file, an ONNX file, or safetensors saved by PyTorch",
          Text("FILE", NITI_FIELD(init)));
    Fixed("from-scratch", kRoot,
          "Keep only the layers of --init, and give them new weights; by default, if it looks "
          "untrained",
          OptionalSwitch(NITI_FIELD(from_scratch)))
        .feature = "from-scratch";
    Fixed("seed", kWorkers, "Decides every random choice",
          Number(NITI_FIELD(seed), 1, 0, INT64_MAX));
    Fixed("recipe", kWorkers, "Our training recipe, or the NITI paper's", RecipeChoice());
    Fixed("optimiser", kWorkers,
          "Plain SGD, or a step that adapts to each tensor's gradients (tuned)",
          Choice(NITI_FIELD(recipe.optimiser), {"sgd", "adaptive"}))
        .feature = kAdaptiveFeature;
    Fixed("batch", kWorkers, "Samples in a step", Number(NITI_FIELD(recipe.batch), 1, 1, 65536));
    Fixed("rate", kWorkers, "The learning rate at the start (tuned)",
          Number(NITI_FIELD(recipe.rate), kMillion, 1, 10 * kMillion));
    Fixed("final-rate", kWorkers, "The learning rate at the end (tuned)",
          Number(NITI_FIELD(recipe.final_rate), kMillion, 0, 10 * kMillion));
    Fixed("weight-decay", kWorkers, "L2 weight decay (tuned)",
          Number(NITI_FIELD(recipe.weight_decay), kMillion, 0, kMillion));
    Fixed(
        "update-bits", kWorkers,
        "Bits of magnitude in a step, the paper's m_u; 5,4@100 changes after 100 epochs or rounds",
        Value("SCHEDULE", NITI_FIELD(recipe.update_bits), ParseUpdateBits, FormatUpdateBits));
    Fixed("initialisation", kRoot, "The distribution of the first weights",
          Choice(NITI_FIELD(recipe.initialisation), {"uniform", "normal"}));
    Fixed("activation-rounding", kWorkers, "How activations become int8",
          Choice(NITI_FIELD(recipe.activation_rounding), Roundings()));
    Fixed("error-rounding", kWorkers, "How activation gradients become int8",
          Choice(NITI_FIELD(recipe.error_rounding), Roundings()));
    Fixed("gradient-rounding", kWorkers, "How steps become whole numbers", GradientRounding());
    Fixed("crop", kWorkers, "Shift each image by up to this many pixels, at random",
          Number(NITI_FIELD(recipe.crop), 1, 0, 4096));
    Fixed("flip", kWorkers, "Mirror half of the images, at random",
          Switch(NITI_FIELD(recipe.flip)));
    Fixed("shift", kWorkers,
          "Move each window in time by up to this many rows or frames, at random",
          Number(NITI_FIELD(recipe.shift), 1, 0, 4096))
        .feature = kFeatureSpecFeature;
    Fixed("freeze", kWorkers, "Keep this many of the first layers with weights fixed",
          Number(NITI_FIELD(recipe.freeze), 1, 0, 512));
    Fixed("pretrained-rate", kWorkers, "The share of the rate that imported layers take (tuned)",
          Number(NITI_FIELD(recipe.pretrained_rate), kMillion, 0, kMillion))
        .feature = kGraphsFeature;
    JobKey& numerics = Fixed(
        "numerics", kRoot,
        "With legacy, a model that has a named layer gets numerics 2, as it did in release 0.2",
        Choice(NITI_FIELD(legacy_numerics), {"auto", "legacy"}));
    numerics.feature = kGraphsFeature;
    numerics.may_change = true;  // once a job has its model, the model's own numerics holds
    JobKey& patience = Fixed("patience", kRoot,
                             "Stop after this many epochs or rounds without a better held-out "
                             "loss, and keep the best; 0 is never",
                             Number(NITI_FIELD(patience), 1, 0, kMillion));
    patience.feature = "patience";
    patience.may_change = true;
    Fixed("adjust-logits", kWorkers,
          "How far, from 0 to 1, to correct for classes that a worker has few of (tuned)",
          Number(NITI_FIELD(recipe.adjust_logits), kMillion, 0, kMillion));
    Fixed("class-weights", kRoot,
          "With balanced, each class's recall counts alike, however rare it is (tuned)",
          Choice(NITI_FIELD(balanced), {"none", "balanced"}))
        .feature = kFeatureSpecFeature;
  }

  void AddFleetKeys() {
    group_ = KeyGroup::kFleet;
    const auto portion = [](auto field) {
      return Value("N|SHARE", field, ParsePortion, FormatPortion);
    };
    Changing("rounds", kWorkers, "Rounds to train",
             Number(NITI_FIELD(rounds), 1, 1, 100 * kMillion));
    Fixed("local-epochs", kWorkers, "A worker's passes over its data in a round",
          Number(NITI_FIELD(local_epochs), 1, 1, 10000));
    Fixed("local-steps", kWorkers, "A worker's steps in a round, in place of epochs",
          Number(NITI_FIELD(local_steps), 1, 0, 1000 * kMillion));
    Changing("min-workers", kRoot, "Workers that a round waits for before it starts",
             Number(NITI_FIELD(round.min_workers), 1, 1, kMillion));
    Changing("quorum", kRoot, "Updates that a round needs, of those it asked for",
             portion(NITI_FIELD(round.quorum)));
    Changing("round-timeout", kRoot, "When a round with a quorum stops waiting",
             Number(NITI_FIELD(round.timeout), 1000, 1, kWeek));
    Changing("grace", kRoot, "Extra time for slow workers; at most the timeout",
             Number(NITI_FIELD(round.grace), 1000, 0, kWeek));
    Changing("worker-timeout", kRelays, "The silence after which a worker is lost",
             Number(NITI_FIELD(worker_timeout), 1000, 300, kWeek));
    Fixed("sample", kRoot, "Workers that a round asks, of those present",
          portion(NITI_FIELD(round.sample)));
    Fixed("over-select", kRelays, "Extra workers to ask; the slowest are not waited for",
          portion(NITI_FIELD(round.over_select)));
    Fixed("async-buffer", kRelays, "Train asynchronously, with this many updates to a round",
          Number(NITI_FIELD(round.buffer), 1, 0, kMillion));
    Fixed("max-staleness", kRoot, "Rounds that an asynchronous update may lag",
          Number(NITI_FIELD(round.max_staleness), 1, 0, 10000));
    Fixed("proximal", kWorkers, "FedProx's mu: the pull toward the global model (tuned)",
          Number(NITI_FIELD(recipe.proximal), kMillion, 0, 10 * kMillion));
    Fixed("aggregation", kRelays, "How updates are combined",
          Choice(NITI_FIELD(merge.aggregation), {"mean", "median", "trimmed-mean"}));
    Fixed("trim", kRoot, "The share that the trimmed mean drops at each end",
          Number(NITI_FIELD(merge.trim), kMillion, 0, kMillion / 2));
    Fixed("max-samples", kRelays, "The most samples that a worker's update can weigh",
          Number(NITI_FIELD(merge.max_samples), 1, 1, 10 * kMillion));
    Fixed("clip", kRelays,
          "An update's largest root-mean-square change, in int8 units; 0 is no limit",
          Number(NITI_FIELD(merge.clip), kMillion, 0, 480 * kMillion));
    Fixed("momentum", kRoot, "The aggregator's Nesterov momentum",
          Number(NITI_FIELD(merge.momentum), kMillion, 0, 990'000));
    Fixed("damping", kRoot,
          "Cut the momentum when it overshoots; on unless --momentum or --privacy-epsilon is given",
          Switch(NITI_FIELD(merge.damped)))
        .feature = kFeatureSpecFeature;
    Fixed("server-rate", kRoot, "The aggregator's step, as a multiple of the mean update",
          Number(NITI_FIELD(merge.server_rate), kMillion, 1000, 10 * kMillion));
    Changing("target-accuracy", kRoot, "Stop at this accuracy, from 0 to 1; 0 is never",
             Number(NITI_FIELD(target_accuracy), kMillion, 0, kMillion));
    Fixed("evaluate", kWorkers,
          "Score the model of --init or --from on the workers' data, and train nothing",
          Switch(NITI_FIELD(evaluates)))
        .feature = kEvaluationFeature;
  }

  void AddPrivacyKeys() {
    group_ = KeyGroup::kPrivacy;
    const size_t first = keys_.size();
    const auto shortest = [](double number) { return fmt::format("{}", number); };
    Fixed("secure-aggregation", kWorkers, "Mask the updates, so that only their sum can be read",
          Switch(NITI_FIELD(privacy.secure)));
    Fixed("min-cohort", kWorkers, "The fewest workers whose sum is ever unmasked",
          Number(NITI_FIELD(privacy.min_cohort), 1, kLeastCohort, kLargestCohort));
    Fixed("privacy-epsilon", kWorkers,
          "Add noise under the masks, for this much differential privacy over the whole job",
          Value("X", NITI_FIELD(privacy.budget.epsilon), ParseEpsilon, shortest));
    Fixed("privacy-delta", kWorkers, "The chance that the bound of epsilon fails",
          Value("X", NITI_FIELD(privacy.budget.delta), ParseDelta, shortest));
    Fixed("privacy-clip", kWorkers,
          "The largest L2 norm of a worker's update, in the weights' real units",
          Number(NITI_FIELD(privacy.noise.clip), kMillion, 1000, 1000 * kMillion));
    Fixed("privacy-noise", kWorkers,
          "The noise multiplier; by default the least that the rounds need",
          Number(NITI_FIELD(privacy.noise.multiplier), 1000, 0, kMostNoise))
        .value_name = "X";
    for (JobKey& key : std::span(keys_).subspan(first)) key.feature = kMasksFeature;
  }

  void AddDataKeys() {
    group_ = KeyGroup::kData;
    const auto names = [](auto field) { return Value("A,B,...", field, ParseList, FormatList); };
    const auto numbers = [](auto field) {
      return Value("X,...", field, ParseNumbers, FormatNumbers);
    };
    Fixed("input-shape", kWorkers, "Reshape rows, or resize images, to this", InputShape());
    Fixed("label-column", kWorkers,
          "A table's label: a name, or an index from 0 (-1 is the last); a regression may list "
          "several",
          Text("NAME|INDEX", NITI_FIELD(label_column)));
    Fixed("columns", kWorkers, "A table's features, in order", names(NITI_FIELD(columns)));
    Fixed("ignore-columns", kWorkers, "Columns to leave out", names(NITI_FIELD(ignored_columns)));
    Fixed("classes", kRoot, "The class names, in order", names(NITI_FIELD(classes)));
    Fixed("mean", kRoot, "Each channel's or column's mean, in the data's units",
          numbers(NITI_FIELD(mean)));
    Fixed("deviation", kRoot, "Each channel's or column's standard deviation",
          numbers(NITI_FIELD(deviation)));
    Fixed("validation-split", kWorkers, "The share of the training data to hold out and score",
          Number(NITI_FIELD(validation_split), kMillion, 0, 900'000));
  }

  void AddFeatureSpecKeys() {
    const size_t first = keys_.size();
    Fixed("task", kWorkers, "What the model is for", TaskChoice());
    Fixed("window", kWorkers, "Rows of a log in a sample; for sound, frames of 20 ms",
          Number(NITI_FIELD(feature_spec.window), 1, 0, kMaxRowsInWindow));
    Fixed("stride", kWorkers, "Rows or frames from one window to the next",
          Number(NITI_FIELD(feature_spec.stride), 1, 0, kMaxRowsInWindow));
    Fixed("horizon", kWorkers, "Rows to forecast; 0 is 24",
          Number(NITI_FIELD(feature_spec.horizon), 1, 0, kMaxRowsInWindow));
    Fixed("season", kWorkers,
          "Rows after which a series repeats, for a forecast's baseline; 0 goes by the clock",
          Number(NITI_FIELD(feature_spec.season), 1, 0, kMaxRowsInWindow));
    Fixed("series-column", kWorkers,
          "The column that names each row's recording; no window crosses two",
          Text("NAME|INDEX", NITI_FIELD(feature_spec.series_column)));
    Fixed("label-from", kWorkers, "Where labels are; folder:2 is the folder above a file's own",
          Value("column|file|folder", NITI_FIELD(label_from), ParseLabelFrom, std::identity()));
    Fixed("categories", kWorkers, "Columns that are categories, whatever their cells look like",
          Value("A,B,...", NITI_FIELD(category_columns), ParseList, FormatList));
    Fixed("missing", kWorkers, "What becomes of a missing cell or label",
          Choice(NITI_FIELD(refuses_missing), {"fill", "refuse"}));
    Fixed("sample-rate", kWorkers,
          "The rows a second to which logs are resampled, or none; for sound, 8000, 16000 or 32000",
          SampleRate());
    Fixed("normal", kWorkers,
          "The label of samples that are no anomaly, if it is not 0, normal, ok or the like",
          Text("LABEL", NITI_FIELD(feature_spec.normal)));
    Changing("false-alarms", kRoot, "The share of held-out samples that an anomaly threshold flags",
             Number(NITI_FIELD(false_alarms), kMillion, 0, kMillion));
    for (JobKey& key : std::span(keys_).subspan(first)) key.feature = kFeatureSpecFeature;
  }

  void AddReadingKeys() {
    const auto add = [&](const char* name, const char* help, Access access) {
      access.set = [set = std::move(access.set)](Job& job, const std::string& text) {
        set(job, text);
        CheckRules(job.rules);
      };
      Fixed(name, kWorkers, help, std::move(access)).feature = kReadingFeature;
    };
    const auto list = [](const char* value_name, auto field) {
      return Value(value_name, field, ParseList, FormatList);
    };
    add("files", "Read only the files whose names fit one of these, such as Acc*.csv",
        list("PATTERN,...", NITI_FIELD(rules.files)));
    add("label-pattern", "The part of a file's name that is its label, such as *_{label}.csv",
        Text("PATTERN", NITI_FIELD(rules.label_pattern)));
    add("table", "The sheets of a workbook to read, or the tables of a database",
        list("A,B,...", NITI_FIELD(rules.tables)));
    add("join", "Whether the files in a folder are one recording's sensors, to be joined by time",
        Text("time|none", NITI_FIELD(rules.join)));
    add("pivot", "In a table with a reading on each row, the columns of their names and values",
        list("NAME,VALUE|none", NITI_FIELD(rules.pivot)));
    add("time-column", "A log's clock: one column, or a date's and a time of day's",
        list("NAME[,NAME]|none", NITI_FIELD(rules.time_columns)));
    add("time-format", "The clock's unit, or whether a date has its day or its month first",
        Text("s|ms|us|ns|dmy|mdy", NITI_FIELD(rules.time_format)));
    add("missing-values", "Cells that stand for no reading, such as -999, or depth=0 in one column",
        list("VALUE,...", NITI_FIELD(rules.missing_values)));
    add("hold-out", "Which rows of a table are held out: any, runs of neighbours, or the last",
        Text("rows|stretches|latest", NITI_FIELD(rules.hold_out)));
    Fixed("reading-rules", kRoot, "The version of the rules for reading files; 1 is release 0.2's",
          Number(NITI_FIELD(rules.version), 1, kFirstReading, kNewestReading))
        .feature = kReadingFeature;
  }

  KeyGroup group_ = KeyGroup::kTraining;
  std::vector<JobKey> keys_;
};

}  // namespace

const std::vector<JobKey>& JobKeys() {
  static const auto* const table = new KeyTable;
  return table->keys();
}

}  // namespace niti
