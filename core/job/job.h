#ifndef NITI_CORE_JOB_JOB_H_
#define NITI_CORE_JOB_JOB_H_

#include <array>
#include <cstdint>
#include <functional>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include "core/data/source.h"
#include "core/federation/partition.h"
#include "core/federation/rules.h"
#include "core/nn/recipe.h"
#include "core/privacy/accountant.h"
#include "core/privacy/noisy_code.h"

namespace niti {

// Job settings as text, by key. This is how they are merged, stored and sent to workers.
using Settings = std::map<std::string, std::string>;

struct PrivacyRules {
  bool secure = false;
  int64_t min_cohort = kLeastCohort;
  Budget budget;
  NoiseRules noise;

  bool is_noisy() const { return budget.epsilon > 0; }
  bool is_masked() const { return secure || is_noisy(); }
};

// Everything that decides a job's result. Fractions are in millionths, times in milliseconds.
// These values stand for a setting that a stored job or an offer lacks, so they never change:
// better defaults go in defaults.cc.
struct Job {
  std::string model = "mlp";
  std::string init;
  std::optional<bool> from_scratch;  // unset: if `init` looks untrained
  int64_t seed = 1;
  Recipe recipe;
  int64_t epochs = 10;
  int64_t patience = 0;          // epochs or rounds; 0 never stops early
  bool legacy_numerics = false;  // see UseLegacyNumerics

  int64_t rounds = 30;
  int64_t local_epochs = 1;
  int64_t local_steps = 0;  // replaces local_epochs when above zero
  int64_t worker_timeout = 15'000;
  int64_t target_accuracy = 0;
  bool evaluates = false;  // it scores `init` on the workers' data, and trains nothing
  RoundRules round;
  MergeRules merge;
  PrivacyRules privacy;

  std::optional<Shape> input_shape;
  std::string label_column;
  std::vector<std::string> columns;
  std::vector<std::string> ignored_columns;
  std::vector<std::string> classes;
  std::vector<double> mean;
  std::vector<double> deviation;
  int64_t validation_split = 0;
  FeatureSpec feature_spec;  // what the user says of it
  std::string label_from;
  std::vector<std::string> category_columns;
  bool refuses_missing = false;
  ReadingRules rules;  // what the user says of them
  int64_t false_alarms = 10'000;
  bool balanced = false;

  // The steps of a worker's round.
  int64_t StepsFor(int64_t samples) const {
    return local_steps > 0 ? local_steps : local_epochs * CeilDiv<int64_t>(samples, recipe.batch);
  }

  // Adds the job's way of reading data to a device's own, which wins.
  ReadOptions Reading(ReadOptions options) const;

  // What trains and what is held out. Samples that are labelled as anomalies do neither, unless all
  // are.
  HeldOut Split(const Dataset& data, RandomKey key) const;
};

// Which commands take a setting.
enum class KeyGroup : uint8_t { kTraining, kAlone, kFleet, kData, kPrivacy };

// How far down a fleet a setting travels.
enum class Reach : uint8_t { kRoot, kRelays, kWorkers };

// What a worker or a relay must have for a model with numerics 2.
inline constexpr const char* kGraphsFeature = "graphs";
// The same for a feature spec that is not plain.
inline constexpr const char* kFeatureSpecFeature = "forms";
// The same for masked rounds.
inline constexpr const char* kMasksFeature = "masks";
// The same for a job that only scores a model.
inline constexpr const char* kEvaluationFeature = "evaluation";
// The same for the adaptive optimiser.
inline constexpr const char* kAdaptiveFeature = "adaptive";
// The same for what is said of how files are read.
inline constexpr const char* kReadingFeature = "reading";

struct JobKey {
  std::string name;
  KeyGroup group;
  Reach reach;
  std::string value_name;  // for help; "BOOL" marks a switch
  std::string help;
  bool may_change;  // when a stored job is resumed
  std::function<void(Job&, const std::string&)> set;
  std::function<std::string(const Job&)> get;
  // For a setting that release 0.1 lacks: what its receiver must have, if it travels. It is
  // stored and sent, and the feature demanded, only when it differs from its value in `Job()`.
  std::string feature;
};

const std::vector<JobKey>& JobKeys();

// Whether the key says where in some files the samples and their labels are. A command that has no
// job takes these all the same, and a worker's own override the job's.
bool IsAboutFiles(std::string_view key);

// Throws InputError for a key that is unknown, a bad value, or settings that contradict each other.
Job ParseJob(const Settings& settings);

// Every setting in its canonical form, so that later defaults cannot change a stored job. One that
// release 0.1 lacks is left out while it has its value in `Job()`, so that release can read it.
Settings SettingsOf(const Job& job);

// The settings in a TOML file. Paths in it are relative to the file.
Settings ReadJobFile(const std::string& path);

// These settings, and those of the file that they leave open. The path may be empty.
Settings OverJobFile(Settings settings, const std::string& path);

// The job with these settings in place of its own. Throws InputError.
Job Changed(const Job& job, Settings changes);

// The settings that may change while a job runs. They say only whom and how long it waits for.
inline constexpr std::array kLiveKeys = {"min-workers", "quorum", "round-timeout", "grace",
                                         "worker-timeout"};

// The job that continues `stored` with the `given` settings. Throws InputError if they contradict
// it; `where` names the stored job for that message.
Job ResumeJob(const Settings& stored, const Settings& given, const std::string& where);

}  // namespace niti

#endif  // NITI_CORE_JOB_JOB_H_
