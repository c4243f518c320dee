#include "core/runtime/streamed/update.h"

namespace niti::streamed {
namespace {

// A gradient as the update takes it: centred and scaled. The tiles that fit the scratch memory are
// made once, and the others in each pass.
class TiledGradient {
 public:
  // Takes the first pass, which finds the range.
  TiledGradient(const KernelCall& call, GradientKind kind, AddToTile add)
      : call_(call),
        add_(add),
        tiling_(kind, call.attributes().conv.shape),
        scratch_(call.data<int8_t>(Slot::kAccumulators)),
        statistics_(call.data<FilterStatistics>(Slot::kAccumulators)),
        places_((call[Slot::kAccumulators].type->shape.channels - tiling_.ScratchBytes(0)) /
                tiling_.tile_bytes()),
        scaling_(call.scaling()),
        exponent_(*call[Slot::kOther].exponents +
                  (kind == GradientKind::kBias ? 0 : *call[Slot::kInput].exponents)) {
    for (int f = 0; f < tiling_.filters; ++f) statistics_[f] = {0, INT32_MAX, -INT32_MAX};
    for (int number = 0; number < tiling_.tiles(); ++number) Measure(TileAt(number, true));
    for (int f = 0; f < tiling_.filters; ++f)
      statistics_[f].total =
          kind == GradientKind::kCentredWeights ? statistics_[f].total / tiling_.rows : 0;
    plan_ = PlanScale({}, exponent_, 0, 0);
    range_ = RangeWith({});
    plan_ = PlanScale(scaling_, exponent_, range_, range_);
    range_ = RangeWith(scaling_);
  }

  // It has the width of the true range, which is all that counts.
  uint32_t range() const { return range_; }
  int exponent() const { return plan_.exponent; }

  // Calls visit(index, values, count) for each row of each tile.
  template <typename Visit>
  void ForEachRow(const Visit& visit) const {
    for (int number = 0; number < tiling_.tiles(); ++number) {
      const Tile tile = TileAt(number, number >= places_ - 1 && tiling_.tiles() > places_);
      for (int row = 0; row < tile.rows; ++row) {
        int32_t values[Tile::kMostFilters];
        ReadRow(tile, row, values);
        visit((tile.first_row + row) * tiling_.filters + tile.first_filter, values, tile.filters);
      }
    }
  }

 private:
  // The tiles that have no place of their own share the last.
  [[gnu::noinline]] Tile TileAt(int number, bool makes) const {
    const int down = CeilDiv(tiling_.rows, tiling_.height);
    const int across = CeilDiv(tiling_.span, tiling_.pitch);
    const int row = number % down * tiling_.height;
    const int column = number / down % across * tiling_.pitch;
    const Tile tile{
        row,
        Min(tiling_.height, tiling_.rows - row),
        number / down / across * tiling_.span + column,
        Min(tiling_.pitch, tiling_.span - column),
        tiling_.pitch,
        reinterpret_cast<int32_t*>(scratch_ + tiling_.ScratchBytes(Min(number, places_ - 1)))};
    if (!makes) return tile;
    __builtin_memset(tile.sums, 0, tiling_.tile_bytes());
    add_(call_, tile, scratch_ + tiling_.statistics_bytes());
    return tile;
  }

  void Measure(const Tile& tile) {
    for (int f = 0; f < tile.filters; ++f) {
      FilterStatistics own = statistics_[tile.first_filter + f];
      for (int row = 0; row < tile.rows; ++row) {
        const int32_t sum = tile.sums[row * tile.pitch + f];
        own = {own.total + sum, Min(own.least, sum), Max(own.most, sum)};
      }
      statistics_[tile.first_filter + f] = own;
    }
  }

  // After the first pass, a filter's total is what centring takes away.
  int32_t Centred(int32_t sum, int filter) const {
    return sum - static_cast<int32_t>(statistics_[filter].total);
  }

  // Centring and scaling keep the order of a filter's values, so its extremes stay so.
  [[gnu::noinline]] uint32_t RangeWith(const Scaling& scaling) const {
    uint32_t range = 0;
    for (int f = 0; f < tiling_.filters; ++f) {
      const int32_t extremes[] = {statistics_[f].least, statistics_[f].most};
      for (const int32_t sum : extremes)
        range |= Magnitude(ScaleValue(scaling, plan_, Centred(sum, f), f));
    }
    return range;
  }

  [[gnu::noinline]] void ReadRow(const Tile& tile, int row, int32_t* __restrict to) const {
    const int32_t* sums = tile.sums + row * tile.pitch;
    for (int f = 0; f < tile.filters; ++f) to[f] = Centred(sums[f], tile.first_filter + f);
    for (int f = 0; scaling_.multipliers != nullptr && f < tile.filters; ++f)
      to[f] = ScaleValue(scaling_, plan_, to[f], tile.first_filter + f);
  }

  const KernelCall& call_;
  AddToTile add_;
  Tiling tiling_;
  int8_t* scratch_;
  FilterStatistics* statistics_;
  int places_;  // for tiles
  Scaling scaling_;
  int exponent_;
  ScalePlan plan_;
  uint32_t range_ = 0;
};

Normalisation PlanMomentum(const KernelCall& call, const TiledGradient& gradient) {
  const Narrowing narrowing = NarrowingFor(gradient.range());
  int64_t squares = 0;
  gradient.ForEachRow([&](int /*index*/, const int32_t* values, int count) {
    for (int i = 0; i < count; ++i) squares += narrowing.Square(values[i]);
  });
  return PlanNormalisation(call.step.rule.averaging, gradient.range(), gradient.exponent(), squares,
                           call.weights().size, *call.data<SumOfSquares>(Slot::kOutput));
}

void Update(const KernelCall& call, GradientKind kind, AddToTile add) {
  const TiledGradient gradient(call, kind, add);
  const Parameter weights = call.weights();
  const UpdateRule rule = call.rule();
  auto* const squares = call.data<SumOfSquares>(Slot::kOutput);
  const bool adapts = squares != nullptr;
  auto* const momentum = adapts ? reinterpret_cast<int16_t*>(squares + 1) : nullptr;
  const Normalisation normalisation = adapts ? PlanMomentum(call, gradient) : Normalisation();
  const StepScale scale =
      PlanStep(rule, adapts ? kMomentumRange : gradient.range(),
               adapts ? -kMomentumBits : gradient.exponent() - weights.exponent);
  gradient.ForEachRow([&](int index, int32_t* values, int count) {
    for (int i = 0; adapts && i < count; ++i) {
      values[i] = momentum[index + i] =
          NextMomentum(call.step.rule.averaging, normalisation, values[i], momentum[index + i]);
    }
    for (int i = 0; i < count; ++i) UpdateValue(rule, scale, values[i], weights, index + i);
  });
}

}  // namespace

void UpdateWeights(const KernelCall& call) {
  Update(call, GradientKind::kWeights, AddWeightGradient);
}

void UpdateCentred(const KernelCall& call) {
  Update(call, GradientKind::kCentredWeights, AddWeightGradient);
}

void UpdateDepthwise(const KernelCall& call) {
  Update(call, GradientKind::kDepthwise, AddDepthwiseGradient);
}

void UpdateBias(const KernelCall& call) { Update(call, GradientKind::kBias, AddBiasGradient); }

}  // namespace niti::streamed
