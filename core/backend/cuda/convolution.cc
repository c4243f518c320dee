// A convolution's three products, each as a series of GEMMs over bounded chunks of patches.

#include "core/backend/cuda/context.h"
#include "core/backend/cuda/patches.h"

namespace niti::cuda {
namespace {

constexpr int64_t kChunkBytes = 64 << 20;

// How a matrix of patches is cut into chunks of rows.
struct Chunking {
  Chunking(int64_t all_rows, int64_t real_depth, int64_t real_columns, bool transposed)
      : depth(RoundUp(real_depth, kPadding)), columns(RoundUp(real_columns, kPadding)) {
    const int64_t row_bytes = depth + (transposed ? 1 : 4) * columns;
    const int64_t most = std::clamp(kChunkBytes / row_bytes / kPadding * kPadding, kPadding,
                                    std::min(kMostRows, kMostDepth));
    rows = RoundUp(CeilDiv(all_rows, CeilDiv(all_rows, most)), kPadding);
  }

  int64_t depth;
  int64_t columns;
  int64_t rows;
};

// Every chunk has the planned size, short batches included, so a layer needs just three plans.
struct Products {
  explicit Products(const ConvPlan& plan)
      : forward(plan.max_batch * plan.shape.output().pixels(), plan.shape.fan_in(),
                plan.shape.filters, false),
        backward(plan.max_batch * plan.shape.input.pixels(), plan.shape.fan_out(),
                 plan.shape.input.channels, false),
        gradient(plan.max_batch * plan.shape.output().pixels(), plan.shape.fan_in(),
                 plan.shape.filters, true) {}

  GemmShape GradientShape() const { return {gradient.depth, gradient.columns, gradient.rows}; }
  static GemmShape ShapeOf(const Chunking& chunks) {
    return {chunks.rows, chunks.columns, chunks.depth};
  }

  Chunking forward;
  Chunking backward;
  Chunking gradient;
};

// Moves a chunk's sums to their place, adds the bias, and finds each sample's range.
struct FinishChunk {
  const int32_t* products;
  int64_t stride;
  uint32_t first;
  uint32_t pixels;
  uint32_t channels;
  const int32_t* input_exponents;
  int weight_exponent;
  Parameter bias;
  Sums output;

  __device__ void operator()(uint32_t row, uint32_t column) const {
    const uint32_t n = (first + row) / pixels;
    const int exponent = input_exponents[n] + weight_exponent;
    const int32_t sum =
        products[row * stride + column] +
        (bias.data == nullptr ? 0 : Align(bias.data[column], bias.exponent - exponent));
    output.data[int64_t{first + row} * channels + column] = sum;
    Widen(&output.ranges[n], Magnitude(sum));
    if (column == 0 && (first + row) % pixels == 0) output.exponents[n] = exponent;
  }
};

struct AddChunk {
  const int32_t* products;
  int64_t stride;
  bool is_first;
  int64_t* totals;
  int64_t filters;

  __device__ void operator()(uint32_t row, uint32_t column) const {
    int64_t& total = totals[row * filters + column];
    total = (is_first ? 0 : total) + products[row * stride + column];
  }
};

struct FindTotalsRange {
  const int64_t* totals;
  Word* range;

  __device__ void operator()(uint32_t /*row*/, uint32_t i) const {
    Widen<Word>(range, Magnitude(totals[i]));
  }
};

struct TruncateTotals {
  const int64_t* totals;
  const Word* range;
  const int32_t* exponent;
  const int32_t* other_exponent;
  Gradient output;

  __device__ void operator()(uint32_t /*row*/, uint32_t i) const {
    const int shift = ShiftToFit(*range, 31);
    output.data[i] = TruncatingShift(totals[i], shift);
    if (i != 0) return;
    *output.range = static_cast<uint32_t>(*range >> shift);
    *output.exponent = *exponent + (other_exponent == nullptr ? 0 : *other_exponent) + shift;
  }
};

// A plain matrix, as the patches of a 1 x 1 window.
Patches MatrixOf(const int8_t* values, int64_t rows, int columns) {
  return {values,
          {1, 1, columns},
          {},
          {},
          false,
          static_cast<uint32_t>(rows),
          static_cast<uint32_t>(columns)};
}

class CudaConvolution : public Convolution {
 public:
  CudaConvolution(Context& context, const ConvPlan& plan)
      : context_(context), shape_(plan.shape), products_(plan) {
    Reserve(Products::ShapeOf(products_.forward));
    if (plan.input_gradient) Reserve(Products::ShapeOf(products_.backward));
    if (!plan.weight_gradient) return;
    Reserve(products_.GradientShape());
    context.totals.Reserve(context.device, 8 * shape_.weights());
  }

  void Forward(const Tensor& input, const Parameter& weights, const Parameter* bias,
               const Sums& output) override {
    const Chunking& chunks = products_.forward;
    Transpose(MatrixOf(weights.data, shape_.fan_in(), shape_.filters), 0, chunks.depth,
              chunks.columns, context_.b);
    Multiply(InputPatches(input), chunks,
             {.channels = static_cast<uint32_t>(shape_.filters),
              .input_exponents = input.exponents,
              .weight_exponent = weights.exponent,
              .bias = bias == nullptr ? Parameter() : *bias,
              .output = output});
  }

  void InputGradient(const Tensor& error, const Parameter& weights, const Sums& output) override {
    const Chunking& chunks = products_.backward;
    Launch(context_.device, chunks.columns, chunks.depth,
           SwapWeights{weights.data, shape_, context_.b.get<int8_t>(), chunks.depth});
    const Patches patches{error.data,
                          shape_.output(),
                          shape_.input,
                          shape_.window,
                          true,
                          static_cast<uint32_t>(error.batch * shape_.input.pixels()),
                          static_cast<uint32_t>(shape_.fan_out())};
    Multiply(patches, chunks,
             {.channels = static_cast<uint32_t>(shape_.input.channels),
              .input_exponents = error.exponents,
              .weight_exponent = weights.exponent,
              .output = output});
  }

  // Each chunk's sums fit int32, and the chunks are added in int64.
  void WeightGradient(const Tensor& input, const Tensor& error, const Gradient& output) override {
    const Chunking& chunks = products_.gradient;
    const Patches patches = InputPatches(input);
    for (uint32_t first = 0; first < patches.rows; first += chunks.rows) {
      Transpose(patches, first, chunks.rows, chunks.depth, context_.a);
      Transpose(MatrixOf(error.data, patches.rows, shape_.filters), first, chunks.rows,
                chunks.columns, context_.b);
      RunGemm(products_.GradientShape());
      Launch(context_.device, shape_.fan_in(), shape_.filters,
             AddChunk{context_.c.get<int32_t>(), chunks.columns, first == 0,
                      context_.totals.get<int64_t>(), shape_.filters});
    }
    FinishTotals(context_, shape_.weights(), input.exponents, error.exponents, output);
  }

 private:
  void Reserve(const GemmShape& shape) const {
    context_.a.Reserve(context_.device, shape.rows * shape.depth);
    context_.b.Reserve(context_.device, shape.columns * shape.depth);
    context_.c.Reserve(context_.device, 4 * shape.rows * shape.columns);
    context_.gemm.Prepare(shape);
  }

  Patches InputPatches(const Tensor& input) const {
    return {input.data,
            shape_.input,
            shape_.output(),
            shape_.window,
            false,
            static_cast<uint32_t>(input.batch * shape_.output().pixels()),
            static_cast<uint32_t>(shape_.fan_in())};
  }

  void Transpose(const Patches& patches, uint32_t first, int64_t rows, int64_t columns,
                 const Scratch& to) const {
    Launch(context_.device, rows / 16, columns / 4,
           GatherColumns{patches, first, to.get<Sixteen>(), rows / 16});
  }

  void RunGemm(const GemmShape& shape) const {
    context_.gemm.Multiply(shape, context_.a.get<void>(), context_.b.get<void>(),
                           context_.c.get<void>());
  }

  void Multiply(const Patches& patches, const Chunking& chunks, FinishChunk finish) const {
    finish.products = context_.c.get<int32_t>();
    finish.stride = chunks.columns;
    finish.pixels = static_cast<uint32_t>(patches.grid.pixels());
    context_.device.Zero(finish.output.ranges, patches.rows / finish.pixels * sizeof(uint32_t));
    for (; finish.first < patches.rows; finish.first += chunks.rows) {
      const int64_t rows = std::min<int64_t>(chunks.rows, patches.rows - finish.first);
      Launch(context_.device, rows, chunks.depth / 16,
             GatherRows{patches, finish.first, context_.a.get<Sixteen>(), chunks.depth / 16});
      RunGemm(Products::ShapeOf(chunks));
      Launch(context_.device, rows, finish.channels, finish);
    }
  }

  Context& context_;
  ConvShape shape_;
  Products products_;
};

}  // namespace

void FinishTotals(Context& context, int64_t count, const int32_t* exponent,
                  const int32_t* other_exponent, const Gradient& output) {
  auto* totals = context.totals.get<int64_t>();
  auto* range = context.range.get<Word>();
  context.device.Zero(range, sizeof *range);
  Launch(context.device, 1, count, FindTotalsRange{totals, range});
  Launch(context.device, 1, count, TruncateTotals{totals, range, exponent, other_exponent, output});
}

std::unique_ptr<Convolution> PlanConvolution(Context& context, const ConvPlan& plan) {
  return std::make_unique<CudaConvolution>(context, plan);
}

std::vector<std::function<void()>> PlanFloatProducts(Context& context, const ConvPlan& plan) {
  const Products products(plan);
  std::vector<std::function<void()>> runs;
  const auto add = [&](GemmShape shape, int64_t chunks) {
    shape.floats = true;
    const std::shared_ptr<void> a = context.device.Allocate(4 * shape.rows * shape.depth);
    const std::shared_ptr<void> b = context.device.Allocate(4 * shape.columns * shape.depth);
    const std::shared_ptr<void> c = context.device.Allocate(4 * shape.rows * shape.columns);
    runs.emplace_back([=, &context] {
      for (int64_t i = 0; i < chunks; ++i) context.gemm.Multiply(shape, a.get(), b.get(), c.get());
      context.device.Wait();
    });
  };
  const int64_t outputs = plan.max_batch * plan.shape.output().pixels();
  add(Products::ShapeOf(products.forward), CeilDiv(outputs, products.forward.rows));
  add(Products::ShapeOf(products.backward),
      CeilDiv(plan.max_batch * plan.shape.input.pixels(), products.backward.rows));
  add(products.GradientShape(), CeilDiv(outputs, products.gradient.rows));
  return runs;
}

}  // namespace niti::cuda
