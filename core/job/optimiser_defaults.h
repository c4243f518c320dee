#ifndef NITI_CORE_JOB_OPTIMISER_DEFAULTS_H_
#define NITI_CORE_JOB_OPTIMISER_DEFAULTS_H_

#include <string>

#include "core/data/schema.h"
#include "core/job/defaults.h"

// Which optimiser a new job gets, and the settings whose meaning depends on that.
namespace niti {

// What is known of a new job when its optimiser is chosen.
struct JobKind {
  const Schema& schema;
  const ModelSpec& spec;
  std::string model;  // whose [defaults] apply; may be empty
  bool is_fleet = false;
  bool fine_tunes = false;    // it starts from a pretrained network
  bool from_scratch = false;  // it has only the layers of one
};

// Whether the adaptive optimiser has been measured to train such jobs better than SGD.
bool AdaptiveWins(const JobKind& kind);

// For `mlp`, that also depends on the data.
bool AdaptiveSuitsTable(const Schema& schema, const Amount& amount, int64_t independent_samples);

// The default model for photos.
inline constexpr const char* kPhotoModel = "photo-cnn";

// Whether any of these is in the optimiser's own units, so that its author had one in mind.
bool ImpliesOptimiser(const Settings& settings);

// The settings without the optimiser and those in its units.
Settings WithoutOptimiser(Settings settings);

// "optimiser", "rate", "final-rate" and "weight-decay".
Settings AdaptiveDefaults(const JobKind& kind);

// Whether a user who gave these for a network from scratch had Adam in mind, and not SGD.
bool MeansAdam(const Settings& given);

}  // namespace niti

#endif  // NITI_CORE_JOB_OPTIMISER_DEFAULTS_H_
