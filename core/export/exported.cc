#include "core/export/exported.h"

#include <algorithm>
#include <utility>

#include "core/base/text.h"
#include "core/dsp/mel_frame.h"
#include "core/ops/operator.h"

namespace niti {
namespace {

int64_t MostLiveValues(const Architecture& architecture) {
  const std::vector<LayerInfo>& layers = architecture.layers();
  const std::vector<int> makers = RangedLayers(architecture);
  // By layer, after the input: whose values it gives, and the last layer that needs its own.
  std::vector<int> owners = {0};
  std::vector<int> last_reads(layers.size() + 1);
  for (int i = 0; i < std::ssize(layers); ++i) {
    for (const int input : layers[i].inputs) last_reads[owners[input + 1]] = i;
    owners.push_back(std::ranges::binary_search(makers, i) ? i + 1
                                                           : owners[layers[i].inputs.front() + 1]);
    last_reads[owners.back()] = i;
  }
  int64_t most = 0;
  for (int i = 0; i < std::ssize(layers); ++i) {
    int64_t live = 0;
    for (const int maker : makers) {
      if (maker <= i && last_reads[maker + 1] >= i)
        live += (maker == kNetworkInput ? architecture.input() : layers[maker].output).size();
    }
    most = std::max(most, live);
  }
  return most;
}

}  // namespace

std::vector<std::string> StepsOfAnyCaller(const Schema& schema) {
  std::vector<std::string> steps;
  if (IsImage(schema)) {
    steps.push_back(Concat(schema.crops_photos() ? "crop and resize" : "resize", " a photo to ",
                           schema.shape.height, " rows of ", schema.shape.width, " pixels",
                           schema.shape.channels == 3 ? ", each red, green and blue" : ""));
  }
  const InputOrder order = schema.signature.input_order;
  if ((order == InputOrder::kChannelsFirst || order == InputOrder::kFlatChannelsFirst) &&
      schema.shape.pixels() > 1 && schema.shape.channels > 1) {
    steps.push_back(Concat("put the channels last, as ", ToString(schema.shape),
                           ", where the imported network had them first"));
  }
  if (!schema.rules.missing_values.empty())
    steps.push_back("treat these values as missing: " +
                    ListOf(schema.rules.missing_values, schema.rules.missing_values.size()));
  if (schema.rules.rate > 0) steps.push_back("take readings at " + RateText(schema.rules.rate));
  return steps;
}

std::string FinalFunctionStep(const OutputTensor& tensor) {
  const std::string of = Concat(" of the output '", Printable(tensor.name), "'");
  if (tensor.ending == FinalFunction::kSigmoid) return "take the sigmoid" + of;
  return Concat("take the ", tensor.ending == FinalFunction::kSoftmax ? "softmax" : "log-softmax",
                of, ", over ", tensor.softmax_size, " values that are ", tensor.softmax_stride,
                " apart");
}

Exported SingleFile(const Model& model, std::string bytes, int activation_bytes) {
  Exported exported;
  exported.flash_bytes = std::ssize(bytes);
  exported.ram_bytes = MostLiveValues(model.architecture) * activation_bytes;
  exported.files[""] = std::move(bytes);
  std::vector<std::string>& steps = exported.caller_steps = StepsOfAnyCaller(model.schema);
  const FeatureSpec& spec = model.schema.feature_spec;
  if (spec.sample_rate > 0) {
    steps.push_back(Concat("turn sound at ", spec.sample_rate, " Hz into ", spec.window,
                           " frames of ", kBands, " log-mel bands, as docs/sound.md specifies"));
  } else if (spec.window > 0) {
    steps.push_back(
        Concat("gather windows of ", spec.window,
               " rows, the oldest first, and fill a missing value with the one before"));
  }
  if (!spec.categories.empty())
    steps.emplace_back("give a 1 or a 0 for each value of each category, after the numbers");
  if (spec.has_calendar) {
    steps.emplace_back(
        "end the last row with its calendar, as docs/forecasting.md specifies, and the others with "
        "six zeros");
  }
  std::ranges::copy(model.schema.task().DecodingSteps(OutputSpecOf(model)),
                    std::back_inserter(steps));
  return exported;
}

}  // namespace niti
