#include "core/job/starting_point.h"

#include <algorithm>
#include <utility>

#include "core/base/error.h"
#include "core/base/log.h"
#include "core/base/text.h"
#include "core/data/load.h"
#include "core/model/quantise.h"
#include "core/model/torch_import.h"

namespace niti {
namespace {

// Whether its last layer is still the imported one, whose classes nobody has named.
bool HasUnnamedClasses(const Model& model) {
  const Architecture& architecture = model.architecture;
  return !architecture.layers()[architecture.tensors().back().layer].scales.empty() &&
         model.schema.classes == NumberedClasses(architecture.outputs());
}

// niti orders numbers by value. torchvision's ImageFolder and Keras order them as text.
void WarnOfOrder(std::vector<std::string> classes) {
  if (std::ranges::is_sorted(classes)) return;
  const std::string ours = ListOf(classes);
  std::ranges::sort(classes);
  LogWarning("the network's outputs are taken to mean ", ours,
             "; if it was trained on folders, which sort as text, give --classes in the order ",
             ListOf(classes));
}

}  // namespace

StartingPoint::StartingPoint(Job job) : job_(std::move(job)), init_(job_) {}

ReadOptions StartingPoint::Reading(const ReadOptions& own) const {
  ReadOptions options = init_.earlier ? OptionsFor(init_.earlier->schema, own) : own;
  options.centre_crop = init_.pretrained;
  if (init_.pretrained && job_.input_shape) options.shape = job_.input_shape;
  return job_.Reading(options);
}

bool StartingPoint::NeedsData() const {
  if (init_.earlier) {
    return init_.earlier->schema.mean.empty() ||
           (job_.classes.empty() && HasUnnamedClasses(*init_.earlier));
  }
  return job_.classes.empty() || job_.mean.empty() || (!job_.input_shape && job_.columns.empty());
}

// Numbers in the data are not an imported network's own, unless it is only to be scored.
std::vector<std::string> StartingPoint::ClassesFor(const Model& earlier,
                                                   const std::vector<std::string>& seen) const {
  const std::vector<std::string>& own = earlier.schema.classes;
  const auto known = [&](const std::string& name) { return std::ranges::count(own, name) > 0; };
  const bool foreign = HasUnnamedClasses(earlier) && job_.epochs > 0 && !seen.empty();
  return std::ranges::all_of(seen, known) && !foreign ? own : seen;
}

Schema StartingPoint::BuildSchema(std::span<const Summary> summaries) const {
  Schema schema;
  if (!summaries.empty()) schema = AgreeSchema(summaries);
  if (init_.earlier) {
    const Schema seen = std::exchange(schema, init_.earlier->schema);
    schema.classes = ClassesFor(*init_.earlier, seen.classes);
    if (init_.pretrained) schema.shape = job_.input_shape.value_or(schema.shape);
    if (schema.mean.empty()) SetMeanAndDeviation(schema, seen.mean, seen.deviation);
    if (init_.pretrained && schema.columns.empty() && seen.shape == schema.shape) {
      schema.columns = seen.columns;
      schema.label_column = seen.label_column;
    }
  } else if (summaries.empty()) {
    schema.shape = job_.input_shape.value_or(Shape{1, 1, static_cast<int>(job_.columns.size())});
  }
  if (!job_.columns.empty()) schema.columns = job_.columns;
  if (!job_.classes.empty()) schema.classes = job_.classes;
  // The ONNX importer has joined these to the graph's own scaling.
  if (!job_.mean.empty() && !init_.from_onnx)
    SetMeanAndDeviation(schema, job_.mean, job_.deviation);
  CheckSchema(schema);
  return schema;
}

void StartingPoint::Continue(const Model& earlier, Model& model) const {
  const std::vector<std::string>& classes = model.schema.classes;
  // Names are guessed for its outputs only when nothing is to be trained.
  const bool named_now = HasUnnamedClasses(earlier) &&
                         (job_.epochs == 0 || !job_.classes.empty()) &&
                         std::ssize(classes) == earlier.architecture.outputs();
  const bool new_classes = earlier.schema.classes != classes && !named_now;
  ModelSpec spec = init_.spec;
  if (new_classes) {
    ForgetLastLayer(spec);
    LogInfo("the last layer starts anew, for other classes than those of ", job_.init, ": ",
            ListOf(classes));
  } else if (job_.classes.empty() && classes != earlier.schema.classes) {
    LogWarning("the outputs of ", job_.init, " are taken to mean ", ListOf(classes),
               ", in that order; if they do not, give --classes");
  }
  model.architecture = Architecture(spec, model.schema.shape, static_cast<int>(classes.size()));
  model.weights = InitialWeights(model.architecture, job_.recipe, job_.seed);
  if (new_classes && init_.pretrained) ZeroLastLayer(model.architecture, model.weights);
  const std::vector<TensorInfo>& tensors = model.architecture.tensors();
  for (size_t i = 0; i < tensors.size(); ++i) {
    if (new_classes && tensors[i].layer == tensors.back().layer) break;
    const TensorInfo& held = earlier.architecture.tensors()[i];
    if (held.dimensions != tensors[i].dimensions) {
      throw InputError(job_.init, " takes ", ToString(earlier.schema.shape), ", and its ",
                       held.name, " does not fit ", ToString(model.schema.shape),
                       "; leave --input-shape out");
    }
    std::ranges::copy(earlier.weights.of(held), model.weights.of(tensors[i]).begin());
    model.weights.exponents[i] = earlier.weights.exponents[i];
  }
}

Model StartingPoint::Build(std::span<const Summary> summaries) const {
  Model model{.schema = BuildSchema(summaries)};
  if (!job_.init.empty() && job_.mean.empty() &&
      (!init_.earlier || init_.earlier->schema.mean.empty())) {
    LogWarning("inputs are standardised from the data; if ", job_.init,
               " was trained otherwise, give its --mean and --deviation");
  }
  if (init_.earlier) {
    Continue(*init_.earlier, model);
  } else {
    model.architecture =
        Architecture(init_.spec, model.schema.shape, static_cast<int>(model.schema.classes.size()));
    model.weights = InitialWeights(model.architecture, job_.recipe, job_.seed);
  }
  bool kept_last = init_.earlier && HasUnnamedClasses(model);
  if (!init_.torch_bytes.empty())
    kept_last =
        ImportTorchWeights(DecodeSafetensors(init_.torch_bytes, job_.init), job_.init, model);
  if (kept_last && job_.classes.empty() && !summaries.empty()) WarnOfOrder(model.schema.classes);
  model.architecture.FirstTrainable(job_.recipe.freeze);
  model.schema.imported = IsPretrained(model.architecture.model());
  return model;
}

Model StartingPoint::Convert() const {
  if (!init_.earlier) {
    throw InputError(job_.init,
                     " is not ONNX; convert PyTorch weights with 'niti train --model NAME "
                     "--init FILE --epochs 0'");
  }
  if (init_.earlier->schema.mean.empty()) {
    throw InputError("give the --mean and --deviation that ", job_.init,
                     " was trained with, in the data's units; 0 and 1 if it takes raw values");
  }
  return Build({});
}

}  // namespace niti
