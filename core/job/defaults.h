#ifndef NITI_CORE_JOB_DEFAULTS_H_
#define NITI_CORE_JOB_DEFAULTS_H_

#include <span>
#include <string>

#include "core/data/schema.h"
#include "core/job/init_file.h"
#include "core/job/job.h"

// What a new job has where its user said nothing. It is stored with the job, so these may improve.
// docs/defaults.md gives the rules and their reasons.
namespace niti {

// The validation split of a fleet that has no test data.
inline constexpr const char* kSplitWithoutTest = "0.1";

// The [defaults] of a model's TOML. Throws InputError.
Settings ModelDefaults(const std::string& model);

// What a job has yet to choose, once it knows how much data there is.
struct OpenChoices {
  std::vector<std::string> keys;
  int64_t independence = kMillion;  // see Summary

  bool operator==(const OpenChoices&) const = default;
};

struct Chosen {
  Settings settings;  // those that were given, and what suits the data's kind and the model
  OpenChoices open;
};

Chosen ChooseByKind(Settings given, bool is_fleet, const InitFile& init, const Schema& schema,
                    std::span<const Summary> summaries);

// The data that trains, on this machine alone or on each worker.
class Amount {
 public:
  // From a sum that hides each holder's part. With no holders, it is not known.
  static Amount InAll(int64_t holders, int64_t samples, int64_t evenness);

  // A worker of release 0.1 gives an evenness of 0.
  void Add(int64_t samples, int64_t evenness);

  bool is_known() const { return is_known_; }
  int64_t samples() const { return samples_; }
  int64_t holders() const { return holders_; }
  int64_t evenness() const { return weighted_evenness_ / samples_ * 1000; }

 private:
  bool is_known_ = true;
  int64_t samples_ = 0;
  int64_t holders_ = 0;
  int64_t weighted_evenness_ = 0;  // in thousandths
};

// In millionths: how many equal classes the data's are worth, over how many there are. That is
// Simpson's index. It is a million for data with no classes.
int64_t EvennessOf(std::span<const int64_t> class_counts);
inline int64_t EvennessOf(const Dataset& data, const Schema& schema) {
  return EvennessOf(data.ClassCounts(schema.task().has_classes() ? schema.classes.size() : 0));
}

// The job with its open settings chosen. If the amount is not known they stay as release 0.1 had
// them, so its workers see nothing new.
Job ChooseByAmount(const OpenChoices& open, const Job& job, const Model& model,
                   const Amount& amount);

// "for 500 samples: --epochs 40 --batch 64...", with the settings that most decide the result.
std::string ChoicesText(const Job& job, const Amount& amount, bool is_fleet);

}  // namespace niti

#endif  // NITI_CORE_JOB_DEFAULTS_H_
