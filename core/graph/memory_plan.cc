#include "core/graph/memory_plan.h"

#include <algorithm>
#include <tuple>

namespace niti {
namespace {

// A value's bytes, and the nodes from the first that needs them to the last.
struct Block {
  int value = 0;
  int64_t size = 0;
  int first = INT32_MAX;
  int last = -1;
  int64_t offset = 0;

  bool Meets(const Block& other) const { return first <= other.last && other.first <= last; }
};

// The exponents and ranges come before the data.
int64_t HeaderBytes(const TensorType& type, int batch, const MemoryRules& rules) {
  return RoundUp<int64_t>(8 * type.exponents(batch), rules.alignment);
}

std::vector<Block> BlocksOf(const Graph& graph, const MemoryRules& rules) {
  std::vector<Block> blocks(graph.values.size());
  for (int i = 0; i < std::ssize(graph.nodes); ++i) {
    for (const ValueId id : graph.nodes[i].operands) {
      if (!id) continue;
      blocks[id.index].first = std::min(blocks[id.index].first, i);
      blocks[id.index].last = i;
    }
  }
  for (int i = 0; i < std::ssize(blocks); ++i) {
    const GraphValue& value = graph.values[i];
    Block& block = blocks[i];
    block.value = i;
    block.size = HeaderBytes(value.type, graph.max_batch, rules) +
                 RoundUp(value.type.bytes(graph.max_batch) + rules.slack, rules.alignment);
    if (value.lifetime != Lifetime::kTemporary) block.last = INT32_MAX;
    if (value.lifetime == Lifetime::kPersistent) block.first = 0;
    if (!value.bytes.empty() && !rules.places_constants) block.last = -1;
  }
  // Fusion leaves values that no node has.
  std::erase_if(blocks, [](const Block& block) { return block.last < 0; });
  return blocks;
}

}  // namespace

MemoryPlan PlanMemory(const Graph& graph, const MemoryRules& rules) {
  std::vector<Block> blocks = BlocksOf(graph, rules);
  const auto is_persistent = [&](const Block& block) {
    return graph.values[block.value].lifetime == Lifetime::kPersistent;
  };
  const auto is_parameter = [&](const Block& block) {
    return is_persistent(block) && !graph.values[block.value].type.batched;
  };
  // Persistent values go first, so that they leave no gaps among the others.
  std::ranges::stable_sort(blocks, std::greater(), [&](const Block& block) {
    return std::tuple(is_parameter(block), is_persistent(block), block.size);
  });
  MemoryPlan plan{std::vector<PlannedValue>(graph.values.size())};
  std::vector<Block> placed;  // by offset
  for (Block block : blocks) {
    for (const Block& other : placed) {
      if (other.offset >= block.offset + block.size) break;
      if (block.Meets(other)) block.offset = std::max(block.offset, other.offset + other.size);
    }
    placed.insert(std::ranges::upper_bound(placed, block.offset, {}, &Block::offset), block);
    plan.arena_bytes = std::max(plan.arena_bytes, block.offset + block.size);
    if (is_parameter(block)) plan.parameter_bytes = plan.arena_bytes;
    const GraphValue& value = graph.values[block.value];
    plan.values[block.value] = {
        .type = value.type,
        .fixed_exponent = value.fixed_exponent,
        .data = block.offset + HeaderBytes(value.type, graph.max_batch, rules),
        .exponents = block.offset,
        .ranges = block.offset + 4 * value.type.exponents(graph.max_batch)};
  }
  return plan;
}

}  // namespace niti
