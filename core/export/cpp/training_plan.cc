#include "core/export/cpp/training_plan.h"

#include <algorithm>
#include <utility>

#include "core/export/firmware_build.h"
#include "core/nn/frozen_backbone.h"
#include "core/runtime/streamed/update.h"

namespace niti {
namespace {

constexpr int64_t kAlignment = 8;

void CheckTerms(const Architecture& architecture, const Recipe& recipe) {
  const auto trainable =
      std::span(architecture.tensors()).subspan(architecture.FirstTrainable(recipe.freeze));
  for (const TensorInfo& tensor : trainable) {
    const LayerInfo& layer = architecture.layers()[tensor.layer];
    const int64_t most = streamed::kMostGradientTerms / layer.conv.output().pixels();
    if (recipe.batch <= most) continue;
    throw InputError("a microcontroller cannot sum the gradient of layer ", layer.name, " over ",
                     "so many pixels; give ",
                     most > 0 ? Concat("a --batch of at most ", most, ", or ") : "",
                     "a --freeze that covers that layer");
  }
}

// Makes each parameter's nodes, from its gradient to its update, into one: see streamed/update.h.
void JoinUpdates(Graph& graph, const Architecture& architecture) {
  std::map<int, Node> joined;  // by their gradients
  std::vector<Node> nodes;
  for (const Node& node : graph.nodes) {
    const int gradient = node[Slot::kAccumulators].index;
    if (node.op == Op::kWeightGradient || node.op == Op::kBiasGradient) {
      Node& own = joined[gradient] = node;
      own.attributes.conv.shape = architecture.layers()[node.layer].conv;
      if (node.op == Op::kBiasGradient) std::swap(own[Slot::kInput], own[Slot::kOther]);
      continue;
    }
    if (!joined.contains(gradient)) {
      nodes.push_back(node);
      continue;
    }
    Node& own = joined.at(gradient);
    if (node.op == Op::kScale) {
      own[Slot::kMultipliers] = node[Slot::kMultipliers];
      own.attributes.scale = node.attributes.scale;
    } else if (node.op == Op::kNormalise) {
      TensorType& momentum = graph[own[Slot::kOutput] = node[Slot::kOutput]].type;
      momentum.shape.channels += sizeof(SumOfSquares) / sizeof(int16_t);
      graph[node[Slot::kState]].lifetime = Lifetime::kTemporary;
    } else if (node.op == Op::kUpdate) {
      own.op = Op::kUpdate;
      own[Slot::kWeights] = node[Slot::kWeights];
      own[Slot::kState] = node[Slot::kState];
      own.attributes.random = node.attributes.random;
      own.attributes.pretrained = node.attributes.pretrained;
      nodes.push_back(own);
    }
  }
  graph.nodes = std::move(nodes);
}

// What the layers before `end` give.
ValueId FeaturesOf(const Architecture& architecture, const NetworkValues& values, int end) {
  int layer = end - 1;
  while (layer >= 0 && !values.layers[layer]) layer = architecture.layers()[layer].inputs.front();
  return layer >= 0 ? values.layers[layer] : ValueId();
}

}  // namespace

TrainingPlan PlanTraining(const Model& model, const Recipe& recipe) {
  const Architecture& architecture = model.architecture;
  TrainingPlan plan{};
  firmware::Program& program = plan.program;
  program.loss = LossOf(architecture);
  CheckTerms(architecture, recipe);
  program.build = BuildOf(model, recipe);
  const firmware::Layout& layout = program.layout = LayoutOf(architecture, program.build);
  program.details = static_cast<int>(EvaluationDetails(architecture));
  program.rows = layout.end();
  plan.built_in = ImageOf(architecture, program.build, model.weights, model.threshold);

  // A gateway may ask for either of these in any round. Penalties of zero change nothing, and the
  // firmware takes the proximal step itself.
  Recipe general = recipe;
  general.adjust_logits = recipe.paper ? 0 : kMillion;
  general.proximal = 0;
  const int first = architecture.FirstTrainable(recipe.freeze);
  const Part rest = PartAfterBackbone(architecture, recipe.freeze);
  NetworkGraph step = TrainingGraph(architecture, rest, general);
  FixParameters(model, first, step);
  JoinUpdates(step.graph, architecture);
  FuseForDevice(step.graph);
  NetworkGraph sample = DevicePredictionGraph(model, {}, first);
  DevicePlanner training(std::move(step.graph), architecture, kAlignment);
  DevicePlanner prediction(std::move(sample.graph), architecture, kAlignment);

  if (step.values.score) training.PlaceAt(step.values.score, 0);
  for (int t = 0, offset = 0; t < layout.tensors; ++t) {
    const auto size = static_cast<int>(architecture.tensors()[first + t].size);
    const int data = layout.values_in_image() + offset;
    const int exponent = firmware::Layout::kExponents + 4 * t;
    const ParameterValues& own = step.values.parameters[first + t];
    training.PlaceInWeights(own.weights, data, exponent);
    prediction.PlaceInWeights(sample.values.parameters[first + t].weights, data, exponent);
    if (own.carries) training.PlaceAt(own.carries, layout.carries() + offset);
    plan.tensors.push_back({first + t, offset, size});
    offset += size;
  }

  const int64_t start = RoundUp<int64_t>(program.rows + 4 * recipe.batch, kAlignment);
  plan.shared_start = start + training.PersistentBytes();
  plan.arena_bytes =
      std::max(start + training.ArenaBytes(), plan.shared_start + prediction.ArenaBytes());
  if (plan.arena_bytes > INT32_MAX / 2)
    throw InputError("a step would take over a gigabyte; give a smaller --batch, or --freeze more");
  plan.training = std::move(training).Finish(start, plan.arena_bytes - start);
  plan.prediction =
      std::move(prediction).Finish(plan.shared_start, plan.arena_bytes - plan.shared_start);

  program.predicted = {
      plan.prediction.NumberOf(sample.values.input),
      plan.prediction.NumberOf(FeaturesOf(architecture, sample.values, rest.first)),
      plan.prediction.NumberOf(OutputOf(sample.values))};
  program.backbone_nodes = static_cast<int>(std::ranges::count_if(
      plan.prediction.nodes, [&](const Node& node) { return node.layer < rest.first; }));
  const auto number = [&](ValueId id) { return plan.training.NumberOf(id); };
  program.trained = {number(step.values.input), number(step.values.labels),
                     number(step.values.penalties), number(step.values.accumulators),
                     number(step.values.output_gradient)};
  return plan;
}

}  // namespace niti
