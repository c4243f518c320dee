#ifndef NITI_CORE_DATA_SCHEMA_H_
#define NITI_CORE_DATA_SCHEMA_H_

#include <algorithm>
#include <cstdint>
#include <map>
#include <span>
#include <string>
#include <vector>

#include "core/base/shape.h"
#include "core/data/feature_spec.h"
#include "core/data/reading_rules.h"

namespace niti {

inline constexpr size_t kMaxNameBytes = 256;  // of a class or a column
inline constexpr const char* kSignatureFeature = "signatures";

// How raw samples become a model's int8 input. It belongs to the job, so all workers read alike.
struct Schema {
  Shape shape;
  std::vector<std::string> classes;
  std::vector<std::string> columns;  // a table's columns of numbers in order, if it has a header
  std::string label_column;          // its name, or else its index, in the table the job began with
  std::vector<double> mean;          // of each channel, in the data's own units
  std::vector<double> deviation;
  // For an imported network, whose range of inputs is not known: each sample has its own exponent,
  // and a photo is cropped to the middle instead of stretched.
  bool imported = false;
  FeatureSpec feature_spec;
  // Inputs beyond two deviations are squeezed, where they would otherwise be cut off at four.
  bool compressed = false;
  std::vector<double> target_mean;
  std::vector<double> target_deviation;
  NetworkSignature signature;
  ReadingRules rules;

  // The channels that are not indicators. Only these have a mean and a deviation.
  int Numbers() const { return shape.channels - feature_spec.Indicators(); }
  // The mean and the deviation of every channel. An indicator's are 0 and 1.
  std::vector<double> ChannelMeans() const;
  std::vector<double> ChannelDeviations() const;
  int64_t RowSize() const { return shape.size() / std::max(feature_spec.window, 1); }

  const Task& task() const { return *feature_spec.task; }
  OutputSpec output_spec() const {
    return {.input = shape,
            .classes = classes,
            .targets = feature_spec.targets,
            .target_mean = target_mean,
            .target_deviation = target_deviation,
            .imported = imported,
            .tensors = signature.outputs,
            .values = signature.values,
            .horizon = feature_spec.horizon,
            .min_confidence = task().usual_confidence()};
  }
  const Objective& objective() const {
    return imported ? task().imported_objective() : task().objective();
  }
  int Outputs() const { return task().OutputCount(output_spec()); }

  // Whether a photo with other proportions loses its edges. It is otherwise stretched.
  bool crops_photos() const { return imported && !task().head(); }

  // Whether a release that ignores the signature would refuse the model, or misread its data.
  bool NeedsSignatureFeature() const;

  bool operator==(const Schema&) const = default;
};

// A channel's mean and standard deviation, each an integer times 2^exponent.
struct Moments {
  int32_t mean = 0;
  int32_t deviation = 0;
  int32_t exponent = 0;
};

// What one pass over some data found.
struct Summary {
  Shape shape;
  std::vector<std::string> columns;
  std::string label_column;
  int64_t samples = 0;
  std::map<std::string, int64_t> classes;  // with their sample counts
  std::vector<Moments> channels;
  FeatureSpec feature_spec;
  std::vector<Moments> targets;
  // How many independent samples a million of these are worth. Neighbours in a log are much alike.
  int64_t independence = 1'000'000;
  ReadingRules rules;
};

Moments ToMoments(double mean, double deviation);

// These throw InputError for values that no reader produces.
void CheckSchema(const Schema& schema);

// The part of that which needs no data, for what a user has given. Any of these may be empty.
void CheckGivenSchema(const std::vector<std::string>& classes,
                      const std::vector<std::string>& columns, const std::vector<double>& mean,
                      const std::vector<double>& deviation);
void CheckSummary(const Summary& summary);

// A single value stands for every channel.
void SetMeanAndDeviation(Schema& schema, const std::vector<double>& mean,
                         const std::vector<double>& deviation);

// Reads "28x28x1", "28x28" or "784". Throws InputError.
Shape ParseShape(std::string_view text);

}  // namespace niti

#endif  // NITI_CORE_DATA_SCHEMA_H_
