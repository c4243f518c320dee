#include "core/job/map_head.h"

#include <algorithm>
#include <nlohmann/json.hpp>

#include "core/base/error.h"
#include "core/base/log.h"
#include "core/model/model_spec.h"
#include "core/model/untrained.h"
#include "core/nn/unit_variance.h"
#include "core/ops/operators.h"

namespace niti {
namespace {

constexpr int kCoarsestStride = 16;
// Their covariance must fit a message.
constexpr int64_t kMostSolvedChannels = 384;

// The end of a stage, where no skip connection passes by.
struct Tap {
  int index = 0;
  size_t layers = 0;  // of the spec's own, up to here
  std::string name;
  Shape shape;
};

// The last one whose cells are at most `stride` pixels apart, or else the first. Throws InputError.
Tap TapAt(const Architecture& architecture, int stride, const MapHead& head) {
  ModelSpec spec = architecture.model();
  const LayerGraph graph = Flatten(spec);
  const std::vector<LayerInfo>& layers = architecture.layers();
  std::optional<Tap> tap;
  size_t count = 0;
  for (int i = 0; i < architecture.tensors().back().layer; ++i) {
    const Shape& shape = layers[i].output;
    count += layers[i].depth == 0 && graph.specs[i] != nullptr ? 1 : 0;
    if (layers[i].depth > 0 || i < architecture.tensors().front().layer ||
        LastCutBefore(layers, i + 1) != i)
      continue;
    // Unpadded convolutions lose a few cells.
    const bool is_fine = 3 * shape.height * stride > 2 * architecture.input().height;
    if (std::min(shape.height, shape.width) < 2 ||
        (tap && !is_fine && shape.height != tap->shape.height))
      break;
    // A head that cannot take every channel does better with a bottleneck's, which hold it all.
    if (head.is_solved && tap && shape.height == tap->shape.height &&
        shape.channels > 4 * tap->shape.channels)
      continue;
    tap = {i, count, layers[i].name, shape};
  }
  if (!tap)
    throw InputError("model '", spec.name,
                     "' has no convolutional stages for photos, to put this task's head on");
  return *tap;
}

class HeadWriter {
 public:
  HeadWriter(const Architecture& backbone, const MapHead& head)
      : spec_(backbone.model()),
        fine_(TapAt(backbone, head.stride, head)),
        coarse_(TapAt(backbone, kCoarsestStride, head)) {
    spec_.layers.resize(coarse_.layers);
    spec_.numerics = {};
    head.is_solved ? WriteSolved() : WriteTrained(IsPretrained(spec_) ? 64 : 32);
  }

  ModelSpec Take() && { return std::move(spec_); }

 private:
  void Add(const nlohmann::json& layer) { spec_.layers.push_back(LayerSpecFromJson(layer)); }

  void AddConv(int filters, int kernel, std::vector<std::string> inputs = {}) {
    Add({{"type", "conv"},
         {"filters", filters},
         {"kernel", kernel},
         {"padding", kernel / 2},
         {"bias", true}});
    spec_.layers.back().inputs = std::move(inputs);
  }

  // A scale, unlike a size, also suits other photos.
  void AddResize() {
    const int scale = fine_.shape.height / coarse_.shape.height;
    nlohmann::json layer = {{"type", "resize"}, {"mode", "linear"}, {"name", "head_coarse"}};
    if (fine_.shape.height == scale * coarse_.shape.height &&
        fine_.shape.width == scale * coarse_.shape.width) {
      layer["scale"] = scale;
    } else {
      layer["size"] = {fine_.shape.height, fine_.shape.width};
    }
    Add(layer);
  }

  // The coarse stage knows what things are, and the fine one where. From Lin and others, "Feature
  // Pyramid Networks for Object Detection", 2017.
  void WriteTrained(int filters) {
    AddConv(filters, 1);
    Add({{"type", "relu"}});
    AddConv(filters, 3);
    if (fine_.layers < coarse_.layers) {
      AddResize();
      AddConv(filters, 1, {fine_.name});
      spec_.layers.back().name = "head_fine";
      Add({{"type", "add"}, {"inputs", {"head_coarse", "head_fine"}}});
    }
    Add({{"type", "relu"}});
    AddConv(filters, 3);
    Add({{"type", "relu"}});
    Add({{"type", "conv"}, {"kernel", 1}, {"bias", true}});
  }

  // Each cell's features are averaged with its neighbours'.
  void WriteSolved() {
    const int64_t all = coarse_.shape.channels;
    std::vector<int> channels(std::min(kMostSolvedChannels, all));
    for (int i = 0; i < std::ssize(channels); ++i)
      channels[i] = static_cast<int>(i * all / std::ssize(channels));
    if (all > kMostSolvedChannels) Add({{"type", "gather"}, {"channels", channels}});
    Add({{"type", "avgpool"},
         {"kernel", 3},
         {"stride", 1},
         {"padding", 1},
         {"count_padding", false}});
    AddConv(static_cast<int>(channels.size()), 1);
  }

  ModelSpec spec_;
  Tap fine_;
  Tap coarse_;
};

}  // namespace

ModelSpec WithMapHead(ModelSpec spec, const Schema& schema) {
  const std::optional<MapHead> head = schema.task().head();
  if (!head || spec.layers.empty() ||
      (spec.layers.back().op == &ops::kConv && spec.layers.back().outputs == 0))
    return spec;
  return HeadWriter(Architecture(std::move(spec), schema.shape, 2), *head).Take();
}

Model WithMapHead(const Model& backbone, const Task& task, const Job& job) {
  Model model;
  Schema& schema = model.schema;
  const Schema& own = backbone.schema;
  if (own.feature_spec.window > 0 || (own.shape.channels != 1 && own.shape.channels != 3))
    throw InputError(job.init, " takes ", ToString(own.shape), ", which is no photo");
  schema.shape = job.input_shape.value_or(own.shape);
  schema.mean = own.mean;
  schema.deviation = own.deviation;
  schema.imported = own.imported;
  schema.compressed = own.compressed;
  schema.feature_spec.task = &task;
  schema.signature.input_order = own.signature.input_order;
  schema.rules = own.rules;
  if (task.names_classes()) schema.classes = UnknownClasses();
  if (schema.shape.channels != own.shape.channels)
    throw InputError(job.init, " takes ", own.shape.channels, " channels, and --input-shape has ",
                     schema.shape.channels);
  // Its own last layers may suit only its own size, so the stages are cut from those first.
  const MapHead head = task.head().value_or(MapHead());
  const Architecture& whole = backbone.architecture;
  ModelSpec stages = whole.model();
  stages.layers.resize(TapAt(whole, kCoarsestStride, head).layers);
  for (const char* type : {"globalpool", "dense"})
    stages.layers.push_back(LayerSpecFromJson({{"type", type}}));
  const Architecture resized(std::move(stages), schema.shape, 2);
  model.architecture = FitTo(schema, HeadWriter(resized, head).Take());
  const int last_kept = TapAt(resized, kCoarsestStride, head).index;
  Weights kept;
  for (const TensorInfo& tensor : whole.tensors()) {
    if (tensor.layer > last_kept) break;
    std::ranges::copy(backbone.weights.of(tensor), std::back_inserter(kept.values));
    kept.exponents.push_back(backbone.weights.exponents[kept.exponents.size()]);
  }
  if (LooksUntrained(backbone) && !job.from_scratch)
    LogWarning(job.init,
               " looks untrained, and its stages will stay so; --from-scratch trains them too");
  model.weights = UnitVarianceWeights(model.architecture, job.recipe, job.seed, kept);
  return model;
}

std::vector<std::string> UnknownClasses() { return {"(class 1)", "(class 2)"}; }

}  // namespace niti
