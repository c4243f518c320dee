#ifndef NITI_CORE_BACKEND_CUDA_IMAGE_GEMM_H_
#define NITI_CORE_BACKEND_CUDA_IMAGE_GEMM_H_

#include <algorithm>

#include "core/backend/cuda/requantize.h"
#include "core/backend/cuda/sweep.h"

namespace niti::cuda {

// A product with so few terms costs less to make again, four at a time, than its accumulators do to
// store.
inline constexpr int64_t kThinDepth = 32;

struct ThinValues : ConvTerms {
  static constexpr int kWidth = 4;
  const int32_t* patches;  // in words of four terms
  const int32_t* weights;  // [word][filter]
  uint32_t words;
  uint32_t pixels;
  uint32_t filters;

  __device__ auto At(const Spot& spot) const {
    Run<int32_t, kWidth> accumulators{};
    const int32_t* row = patches + (int64_t{spot.sample} * pixels + spot.pixel) * words;
    for (uint32_t first = 0; first < words; first += 4) {
      const auto terms = LoadRun<4>(row + first);
      NITI_UNROLL
      for (uint32_t word = 0; word < 4; ++word) {
        const auto own = LoadRun<kWidth>(weights + (first + word) * filters + spot.channel);
        for (int i = 0; i < kWidth; ++i)
          accumulators.at[i] = __dp4a(terms.at[word], own.at[i], accumulators.at[i]);
      }
    }
    AddBias(spot, accumulators);
    return accumulators;
  }
};

// A row for each word, and a column for each filter.
struct TurnWords {
  const int32_t* from;
  int32_t* to;
  uint32_t words;
  uint32_t filters;

  __device__ void operator()(uint32_t word, uint32_t filter) const {
    to[word * filters + filter] = from[filter * words + word];
  }
};

// The forward product or the input gradient.
//
// Neighbouring pixels share most of their windows, so one row of patches serves a span of them:
// each has a product of its own, which starts further along the row. A narrow layer, whose
// product waits for memory, folds two pixels into one product with a wider window.
class ImageGemm {
 public:
  ImageGemm(Context& context, const ConvPlan& plan, bool backward)
      : context_(context),
        own_(backward ? BackwardSweep(plan.shape) : ForwardSweep(plan.shape)),
        span_(SpanOf(own_, plan.max_batch)),
        fold_(span_ % 2 == 0 && own_.grid.channels <= kTileSide && Widened(2).depth() <= kMostDepth
                  ? 2
                  : 1),
        sweeper_(context.device, Widened(span_)),
        weights_{nullptr,
                 backward,
                 plan.shape.input.channels,
                 plan.shape.filters,
                 own_.window.height,
                 own_.window.width,
                 own_.window.stride_x,
                 static_cast<uint32_t>(fold_),
                 GranuleOf(plan.shape.filters)},
        stride_(RoundUp(own_.grid.channels, 4)),
        all_rows_(plan.max_batch * own_.grid.pixels() / span_),
        gathers_(!own_.is_plain() || own_.depth() % kPadding != 0) {
    const int64_t row = RoundUp(sweeper_.sweep().depth(), kPadding);
    const int64_t most =
        gathers_ ? std::clamp(kChunkBytes / row, kPadding, kMostRows) / kPadding * kPadding
                 : kMostRows;
    shape_ = {.rows = std::min(all_rows_,
                               RoundUp(CeilDiv(all_rows_, CeilDiv(all_rows_, most)), kPadding)),
              .columns = fold_ * stride_,
              .depth = RoundUp(Widened(fold_).depth(), kPadding),
              .a_stride = row,
              .c_stride = span_ * stride_};
    if (gathers_) context.a.Reserve(context.device, shape_.rows * row);
    is_thin_ = span_ == 1 && row <= kThinDepth && stride_ == own_.grid.channels;
    if (gathers_ && is_thin_) context.a.Reserve(context.device, all_rows_ * row);
    context.b.Reserve(context.device, shape_.columns * shape_.depth * (is_thin_ ? 2 : 1));
    if (stride_ != own_.grid.channels) context.c.Reserve(context.device, 4 * all_rows_ * stride_);
    context.gemm.Prepare(ShapeAt(0));
    context.gemm.Prepare(ShapeAt((all_rows_ - 1) / shape_.rows * shape_.rows));
  }

  void Run(const Tensor& images, const Parameter& weights, const ConvTerms& terms,
           const Accumulators& accumulators) const {
    StoreGemm(context_, terms, Multiply(images, weights, accumulators), stride_, accumulators);
  }

  void RunAndRequantize(const Tensor& images, const Parameter& weights, const ConvTerms& terms,
                        const Epilogue& epilogue) const {
    if (!is_thin_ || epilogue.pooling != nullptr)
      return RequantizeGemm(context_, terms, Multiply(images, weights, epilogue.accumulators),
                            stride_, epilogue);
    const auto words = static_cast<uint32_t>(shape_.depth / 4);
    const auto filters = static_cast<uint32_t>(stride_);
    auto* const plain = context_.b.get<int32_t>();
    int32_t* const turned = plain + words * filters;
    LayWeights(weights);
    Launch(context_.device, words, filters, TurnWords{plain, turned, words, filters});
    const Patches patches = sweeper_.Of(images);
    if (gathers_) Gather(context_.device, patches, 0, patches.rows, shape_.depth, context_.a);
    const auto* rows =
        gathers_ ? context_.a.get<int32_t>() : reinterpret_cast<const int32_t*>(images.data);
    Requantize(
        context_,
        ThinValues{terms, rows, turned, words, static_cast<uint32_t>(own_.grid.pixels()), filters},
        epilogue);
  }

 private:
  void LayWeights(const Parameter& weights) const {
    WeightMatrix matrix = weights_;
    matrix.weights = weights.data;
    if (matrix.backward) {
      Gather(context_.device, matrix, 0, shape_.columns, shape_.depth, context_.b);
    } else {
      GatherTurned(context_.device, matrix, 0, shape_.depth, shape_.columns, context_.b);
    }
  }

  // Returns where the accumulators are: in their own place, unless their pixels cannot be aligned
  // there.
  const int32_t* Multiply(const Tensor& images, const Parameter& weights,
                          const Accumulators& accumulators) const {
    const Device& device = context_.device;
    LayWeights(weights);
    int32_t* const result =
        stride_ == own_.grid.channels ? accumulators.data : context_.c.get<int32_t>();
    const Patches patches = sweeper_.Of(images);
    const int64_t step = int64_t{own_.window.stride_x} * own_.window.height * own_.image.channels;
    for (int64_t first = 0; first < patches.rows; first += shape_.rows) {
      if (gathers_)
        Gather(device, patches, first, std::min(shape_.rows, patches.rows - first), shape_.a_stride,
               context_.a);
      const int8_t* rows =
          gathers_ ? context_.a.get<int8_t>() : images.data + first * shape_.a_stride;
      for (int pixel = 0; pixel < span_; pixel += fold_) {
        context_.gemm.Multiply(ShapeAt(first), rows + pixel * step, context_.b.get<void>(),
                               result + first * shape_.c_stride + pixel * stride_);
      }
    }
    return result;
  }

  // Each product must still have rows enough to fill the GPU.
  static int SpanOf(const Sweep& sweep, int batch) {
    if (sweep.window.width <= sweep.window.stride_x || sweep.image.channels % kPadding != 0 ||
        sweep.grid.channels % 4 != 0)
      return 1;
    const int64_t tiles =
        batch * sweep.grid.pixels() / kTileSide * CeilDiv<int64_t>(sweep.grid.channels, kTileSide);
    int span = static_cast<int>(std::clamp<int64_t>(tiles / kEnoughTiles, 1, 8));
    while (sweep.grid.width % span != 0) --span;
    return span;
  }

  // The sweep whose rows each cover so many pixels.
  Sweep Widened(int pixels) const {
    Sweep sweep = own_;
    sweep.grid.width /= pixels;
    sweep.window.width += (pixels - 1) * own_.window.stride_x;
    sweep.window.stride_x *= pixels;
    return sweep;
  }

  // A short batch has whole chunks too, so a product needs just two plans. The buffers have room.
  GemmShape ShapeAt(int64_t first) const {
    GemmShape shape = shape_;
    shape.rows = std::min(shape_.rows, all_rows_ - first);
    return shape;
  }

  Context& context_;
  Sweep own_;
  int span_;
  int fold_;
  Sweeper sweeper_;
  WeightMatrix weights_;
  int64_t stride_;
  int64_t all_rows_;
  bool gathers_;
  bool is_thin_ = false;
  GemmShape shape_;
};

}  // namespace niti::cuda

#endif  // NITI_CORE_BACKEND_CUDA_IMAGE_GEMM_H_
