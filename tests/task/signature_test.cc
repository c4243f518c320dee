#include "core/task/signature.h"

#include <gmock/gmock.h>

#include <nlohmann/json.hpp>

#include "core/arith/random.h"
#include "core/data/schema.h"

namespace niti {
namespace {

OutputTensor TensorWith(const std::vector<int64_t>& indices) {
  return {"y", {std::ssize(indices)}, ViewsOf(indices)};
}

TEST(Signature, ATransposeIsOneView) {
  EXPECT_THAT(ViewsOf(std::vector<int64_t>{10, 13, 11, 14, 12, 15}),
              testing::ElementsAre(StridedView{10, {3, 2}, {1, 3}}));
}

TEST(Signature, AnyIndicesSurviveTheirViewsAndTheirJson) {
  constexpr int kValues = 4;
  for (int size = 1; size < 200; ++size) {
    std::vector<int64_t> indices(size);
    for (int i = 0; i < size; ++i) indices[i] = SeedKey(size).Below(i, kValues);
    const NetworkSignature signature{InputOrder::kChannelsFirst, kValues, {TensorWith(indices)}};
    EXPECT_EQ(signature.outputs[0].Indices(), indices);
    EXPECT_EQ(SignatureFromJson(ToJson(signature)), signature);
  }
}

TEST(Signature, ItIsAFeatureOnlyWhereAReleaseWouldGoWrong) {
  const auto needs = [](const Shape& shape, InputOrder order, const std::string& task) {
    return Schema{.shape = shape,
                  .imported = true,
                  .feature_spec = {.task = &ParseTask(task)},
                  .signature = {order}}
        .NeedsSignatureFeature();
  };
  EXPECT_FALSE(needs({9, 8, 3}, InputOrder::kChannelsFirst, "classify"));
  EXPECT_FALSE(needs({1, 32, 6}, InputOrder::kChannelsLast, "regress"));
  EXPECT_TRUE(needs({1, 32, 6}, InputOrder::kChannelsFirst, "classify"));
  EXPECT_TRUE(needs({5, 5, 5}, InputOrder::kChannelsFirst, "classify"));
  EXPECT_TRUE(needs({9, 8, 3}, InputOrder::kFlatChannelsFirst, "classify"));
  EXPECT_TRUE(needs({1, 1, 8}, InputOrder::kChannelsLast, "anomaly"));
  EXPECT_TRUE(needs({9, 8, 3}, InputOrder::kChannelsFirst, "raw"));
}

}  // namespace
}  // namespace niti
