#include "core/job/starting_point.h"

#include <algorithm>

#include "core/base/error.h"
#include "core/base/files.h"
#include "core/base/log.h"
#include "core/base/text.h"
#include "core/data/load.h"
#include "core/model/model_spec.h"
#include "core/model/torch_import.h"

namespace niti {

StartingPoint::StartingPoint(Job job) : job_(std::move(job)) {
  if (!job_.init.empty()) {
    torch_bytes_ = ReadFile(job_.init);
    const Safetensors file = DecodeSafetensors(torch_bytes_, job_.init);
    if (IsNitiModel(file)) {
      earlier_ = DecodeModel(file, job_.init);
      torch_bytes_.clear();
    } else if (job_.mean.empty()) {
      LogWarning("inputs are standardised from the data; if ", job_.init,
                 " was trained otherwise, give its --mean and --deviation");
    }
  }
  const bool named = job_.model != Job().model;
  if (!earlier_ || named) spec_ = LoadModelSpec(job_.model);
  if (!earlier_) return;
  const ModelSpec& held = earlier_->architecture.model();
  if (named && spec_.name != held.name) {
    throw InputError(job_.init, " holds model '", held.name, "', not '", spec_.name,
                     "'; leave --model out");
  }
  spec_ = held;
}

ReadOptions StartingPoint::Reading(const ReadOptions& own) const {
  return job_.Reading(earlier_ ? OptionsFor(earlier_->schema, own) : own);
}

bool StartingPoint::NeedsData() const {
  return !earlier_ &&
         (job_.classes.empty() || job_.mean.empty() || (!job_.input_shape && job_.columns.empty()));
}

Schema StartingPoint::BuildSchema(std::span<const Summary> summaries) const {
  Schema schema;
  if (!summaries.empty()) schema = AgreeSchema(summaries);
  if (earlier_) {
    const std::vector<std::string> seen = schema.classes;
    schema = earlier_->schema;
    const auto known = [&](const std::string& name) {
      return std::ranges::count(earlier_->schema.classes, name) > 0;
    };
    if (!std::ranges::all_of(seen, known)) schema.classes = seen;
  } else if (summaries.empty()) {
    schema.shape = job_.input_shape.value_or(Shape{1, 1, static_cast<int>(job_.columns.size())});
  }
  if (!job_.columns.empty()) schema.columns = job_.columns;
  if (!job_.classes.empty()) schema.classes = job_.classes;
  if (!job_.mean.empty()) {
    const auto spread = [&](const std::vector<double>& values) {
      return values.size() == 1 ? std::vector(schema.shape.channels, values[0]) : values;
    };
    schema.mean = spread(job_.mean);
    schema.deviation = spread(job_.deviation);
  }
  CheckSchema(schema);
  return schema;
}

Model StartingPoint::Build(std::span<const Summary> summaries) const {
  Model model{.schema = BuildSchema(summaries)};
  ModelSpec spec = spec_;
  const bool new_classes = earlier_ && earlier_->schema.classes != model.schema.classes;
  if (new_classes) spec.layers.back().outputs = 0;
  model.architecture =
      Architecture(spec, model.schema.shape, static_cast<int>(model.schema.classes.size()));
  model.architecture.FirstTrainable(job_.recipe.freeze);
  model.weights = InitialWeights(model.architecture, job_.recipe, job_.seed);
  if (!torch_bytes_.empty())
    ImportTorchWeights(DecodeSafetensors(torch_bytes_, job_.init), job_.init, model);
  if (!earlier_) return model;

  const std::vector<TensorInfo>& tensors = model.architecture.tensors();
  if (new_classes) {
    LogInfo("the last layer starts anew, for other classes than those of ", job_.init, ": ",
            ListOf(model.schema.classes));
  }
  for (size_t i = 0; i < tensors.size(); ++i) {
    if (new_classes && tensors[i].layer == tensors.back().layer) break;
    std::ranges::copy(earlier_->weights.of(tensors[i]), model.weights.of(tensors[i]).begin());
    model.weights.exponents[i] = earlier_->weights.exponents[i];
  }
  return model;
}

}  // namespace niti
