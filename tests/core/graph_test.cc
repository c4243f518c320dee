// The passes over a graph: fusion and the memory plan.

#include <gmock/gmock.h>

#include "core/graph/fusion.h"
#include "core/graph/memory_plan.h"
#include "core/model/model_spec.h"
#include "core/nn/network_graph.h"
#include "core/nn/self_test.h"
#include "core/ops/operators.h"

namespace niti {
namespace {

using testing::ElementsAre;

bool Anything(const Node& /*node*/) { return true; }

std::vector<Op> OpsOf(const Graph& graph) {
  std::vector<Op> all(graph.nodes.size());
  std::ranges::transform(graph.nodes, all.begin(), &Node::op);
  return all;
}

Architecture SmallCnn(const Operator& clamp) {
  return {{.layers = {{.op = &ops::kConv, .outputs = 4, .window = {3, 3}},
                      {.op = &clamp},
                      {.op = &ops::kMaxPool, .window = {2, 2, 2, 2}},
                      {.op = &ops::kDense, .outputs = 5},
                      {.op = &clamp},
                      {.op = &ops::kDense}}},
          {8, 8, 1},
          3};
}

Graph Training(const Architecture& architecture, int batch = 4) {
  return TrainingGraph(architecture, Whole(architecture), {.batch = batch}).graph;
}

TEST(Fusion, LeavesOnePassOverEachActivation) {
  using enum Op;
  Graph graph = Training(SmallCnn(ops::kRelu));
  Fuse(graph, Anything);
  EXPECT_THAT(OpsOf(graph), ElementsAre(kConv, kConv, kConv, kCrossEntropyBackward, kConvBackward,
                                        kWeightGradient, kUpdate, kConvBackward, kWeightGradient,
                                        kUpdate, kMaxPoolBackward, kWeightGradient, kUpdate));
  EXPECT_TRUE(graph.nodes[0].fuses_pool && graph.nodes[4].fuses_relu_backward &&
              graph.nodes[10].fuses_relu_backward);
}

TEST(Fusion, KeepsAnOutputThatTheBackwardPassReads) {
  Graph graph = Training(SmallCnn(ops::kRelu6));
  Fuse(graph, Anything);
  EXPECT_TRUE(graph.nodes[0].fuses_scale);
  EXPECT_EQ(graph.nodes[1].op, Op::kMaxPool);
}

TEST(Fusion, KeepsAccumulatorsThatTheHostReads) {
  const Architecture architecture = SmallCnn(ops::kRelu6);
  Graph graph = PredictionGraph(architecture, Whole(architecture), 2).graph;
  Fuse(graph, Anything);
  EXPECT_THAT(OpsOf(graph), ElementsAre(Op::kConv, Op::kConv, Op::kConv, Op::kRequantize));
}

TEST(Fusion, JoinsAFunctionUnlessTheBackwardPassReadsItsInput) {
  const Architecture architecture = SmallCnn(ops::ElementwiseOperators().front());
  const auto functions = [](Graph graph) {
    Fuse(graph, Anything);
    return std::ranges::count_if(graph.nodes, &Node::fuses_function);
  };
  EXPECT_EQ(functions(PredictionGraph(architecture, Whole(architecture), 2).graph), 2);
  EXPECT_EQ(functions(Training(architecture)), 0);
}

TEST(Fusion, JoinsOnlyWhatTheBackEndSupports) {
  Graph graph = Training(SmallCnn(ops::kRelu));
  const std::vector<Op> unfused = OpsOf(graph);
  Fuse(graph, [](const Node&) { return false; });
  EXPECT_EQ(OpsOf(graph), unfused);
  Fuse(graph, [](const Node& node) { return !node.fuses_pool; });
  EXPECT_TRUE(graph.nodes[0].fuses_requantize);
  EXPECT_EQ(graph.nodes[1].op, Op::kMaxPool);
}

// Plays a step with each byte marked by the value that last took it.
void ExpectNothingIsOverwritten(const Graph& graph) {
  const MemoryPlan plan = PlanMemory(graph);
  std::vector<int> owners(plan.arena_bytes, -1);
  std::vector<bool> is_begun(graph.values.size());
  const auto bytes_of = [&](int i) {
    const PlannedValue& value = plan.values[i];
    EXPECT_EQ(value.data % 256, 0);
    const int64_t end = value.data + value.type.bytes(graph.max_batch) + int64_t{kBufferSlack};
    EXPECT_LE(end, plan.arena_bytes);
    return std::span(owners).subspan(value.exponents, end - value.exponents);
  };
  const auto use = [&](int i) {
    if (!is_begun[i]) std::ranges::fill(bytes_of(i), i);
    is_begun[i] = true;
    EXPECT_EQ(std::ranges::count(bytes_of(i), i), std::ssize(bytes_of(i))) << "value " << i;
  };
  const auto use_all = [&](Lifetime lifetime) {
    for (int i = 0; i < std::ssize(graph.values); ++i) {
      if (graph.values[i].lifetime == lifetime) use(i);
    }
  };
  use_all(Lifetime::kPersistent);
  for (const Node& node : graph.nodes) {
    // Twice, since its own operands must not overlap either.
    for (int i = 0; i < 2 * kSlots; ++i) {
      if (const ValueId id = node.operands[i % kSlots]) use(id.index);
    }
  }
  use_all(Lifetime::kOutput);
  use_all(Lifetime::kPersistent);
}

TEST(MemoryPlan, OverlapsOnlyValuesThatAreNeverNeededAtOnce) {
  for (const Architecture& architecture : {EveryLayerArchitecture(), NumericsV2Architecture()}) {
    for (Graph graph :
         {Training(architecture), PredictionGraph(architecture, Whole(architecture), 3).graph}) {
      ExpectNothingIsOverwritten(graph);
      Fuse(graph, Anything);
      ExpectNothingIsOverwritten(graph);
    }
  }
}

TEST(MemoryPlan, PredictionDoesNotGrowWithDepth) {
  const auto bytes = [](int depth) {
    ModelSpec model{.layers = std::vector<LayerSpec>(depth, {.op = &ops::kMaxPool})};
    model.layers.push_back({.op = &ops::kDense});
    const Architecture architecture(model, {16, 16, 8}, 2);
    return PlanMemory(PredictionGraph(architecture, Whole(architecture), 8).graph).arena_bytes;
  };
  EXPECT_EQ(bytes(30), bytes(3));
}

TEST(MemoryPlan, HasRoomForWideValuesAndAnExponentForEachRow) {
  Graph graph{.max_batch = 3};
  const ValueId id = graph.AddValue({DataType::kInt16, {50, 1, 7}, true, ExponentAxis::kRow},
                                    Lifetime::kPersistent);
  const MemoryPlan plan = PlanMemory(graph);
  const PlannedValue& value = plan.values[id.index];
  EXPECT_EQ(value.ranges - value.exponents, 4 * 3 * 50);
  EXPECT_GE(value.data - value.ranges, 4 * 3 * 50);
  EXPECT_GE(plan.arena_bytes - value.data, 2 * 3 * 50 * 7);
}

}  // namespace
}  // namespace niti
