#ifndef NITI_CORE_BACKEND_REFERENCE_REFERENCE_BACKEND_H_
#define NITI_CORE_BACKEND_REFERENCE_REFERENCE_BACKEND_H_

#include <cstdint>
#include <memory>
#include <span>
#include <string>
#include <vector>

#include "core/backend/backend.h"

namespace niti {

// Bytes that belong to every host buffer past its end, so that kernels can load whole vectors.
inline constexpr size_t kBufferSlack = 256;

// The definition of every operation, as plain loops. Slow on purpose.
class ReferenceBackend : public Backend {
 public:
  std::string name() const override { return "reference"; }
  Buffer Allocate(size_t bytes) override;
  void Upload(void* to, const void* from, size_t bytes) override;
  void Download(void* to, const void* from, size_t bytes) override;
  std::unique_ptr<Convolution> Plan(const ConvPlan& plan) override;
  void Scale(const Accumulators& sums, const Scaling& scaling) override;
  void Multiply(const Tensor& input, const Multipliers& factors,
                const Accumulators& output) override;
  void Requantize(const Accumulators& input, const Requantization& requantization,
                  const Pooling* pooling, const Tensor& output) override;
  void ReluBackward(const Tensor& input, const int8_t* relu_output, const Tensor& output) override;
  void Relu6Backward(const Tensor& output_gradient, const Tensor& relu_output,
                     const Tensor& output) override;
  void Pool(const Tensor& input, const Pooling& pooling, const Tensor& output) override;
  void MaxPoolBackward(const Tensor& output_gradient, const int8_t* relu_output,
                       const Pooling& pooling, const Tensor& output) override;
  void Dropout(const Tensor& input, RandomKey key, const Tensor& output) override;
  void Add(const Tensor& a, const Tensor& b, const Accumulators& output) override;
  void Average(const Tensor& input, const Accumulators& output) override;
  void Spread(const Tensor& output_gradient, const Accumulators& output) override;
  void LossGradient(const Tensor& logits, Softmax softmax, const Targets& targets,
                    const Accumulators& output) override;
  void BiasGradient(const Tensor& output_gradient, const Gradient& output) override;
  void Centre(const Gradient& gradient, int64_t rows, int filters) override;
  void Update(const Gradient& gradient, const UpdateRule& rule,
              const Parameter& parameter) override;
  void ProximalStep(const int8_t* anchor, int32_t share, RandomKey key,
                    const Parameter& parameter) override;

 private:
  std::vector<int8_t> unpooled_;
  std::vector<int64_t> totals_;
};

}  // namespace niti

#endif  // NITI_CORE_BACKEND_REFERENCE_REFERENCE_BACKEND_H_
