#ifndef NITI_CORE_MODEL_MODEL_FILE_H_
#define NITI_CORE_MODEL_MODEL_FILE_H_

#include <map>
#include <string>
#include <string_view>

#include "core/arith/residual.h"
#include "core/data/schema.h"
#include "core/model/activation_ranges.h"
#include "core/model/safetensors.h"
#include "core/nn/architecture.h"
#include "core/nn/weights.h"

namespace niti {

// Until scores have set one: a residual of one deviation.
inline constexpr int64_t kUsualThreshold = int64_t{1} << kScoreBits;

// All that it takes to predict.
struct Model {
  Architecture architecture;
  Schema schema;
  Weights weights;
  std::map<std::string, std::string> extras;  // more metadata, such as a checkpoint's
  int64_t threshold = kUsualThreshold;        // a higher score is an anomaly
  ActivationRanges ranges;                    // may be empty; they hold only for these weights
};

// The schema's, with the threshold and the output's shape. It is a view of the model.
OutputSpec OutputSpecOf(const Model& model);

inline FixedScales FixedScalesOf(const Model& model) {
  return FixedScalesOf(model.ranges, model.architecture, model.weights);
}

// Throws InputError if the model does not fit.
Architecture FitTo(const Schema& schema, ModelSpec spec);

// A model's architecture and schema as JSON, without its weights.
std::string DescribeModel(const Model& model);

// Of the files and stores that hold a model so described: 3 if its feature spec is not plain, or
// else 2 if it has numerics 2, and otherwise 1.
int FormatVersionOf(std::string_view description);

// The reverse of DescribeModel. Throws an InputError that names `source`.
Model ModelFromDescription(std::string_view description, const std::string& source);

// Model files are safetensors: see docs/formats.md.
std::string EncodeModel(const Model& model);
bool IsNitiModel(const Safetensors& file);
Model DecodeModel(const Safetensors& file, const std::string& source);

Model ReadModel(const std::string& path);
void WriteModel(const std::string& path, const Model& model);

// `model_sha256`: of the values and then the little-endian 32-bit exponents, in hexadecimal.
std::string ModelSha256(const Weights& weights);

}  // namespace niti

#endif  // NITI_CORE_MODEL_MODEL_FILE_H_
