// Every operator on the reference, against its definition in double precision. backend_test.cc and
// the tests of the cuda back end compare the other back ends with the reference.

#include <gtest/gtest.h>

#include <numeric>

#include "tests/core/operator_checks.h"
#include "tests/core/operator_table.h"

namespace niti {
namespace {

// A case's inputs as real numbers.
class RealCase {
 public:
  explicit RealCase(const OperatorCase& own) : own_(own) {
    for (const ValueId id : own.inputs) inputs.push_back(RealOf(id));
    // Of equal inputs, a max-pool takes the first.
    for (size_t i = 0; i < inputs[0].size(); ++i)
      inputs[0][i] -= 2 * kNudge * static_cast<double>(i);
    weights = RealOf(own.weights);
    bias = RealOf(own.bias);
  }

  RealSample Sample(int64_t n) const {
    std::vector<const double*> own(inputs.size());
    for (size_t i = 0; i < own.size(); ++i) own[i] = &inputs[i][n * own_.shapes[i].size()];
    return {own_.layer,
            own_.shapes,
            own,
            own.front(),
            weights.data(),
            bias.empty() ? nullptr : bias.data(),
            own_.step.key,
            n};
  }

  Reals Output() const {
    Reals all;
    for (int n = 0; n < own_.step.batch; ++n)
      std::ranges::copy(RealOutput(Sample(n)), std::back_inserter(all));
    return all;
  }

  // By finite differences, of a loss whose gradient at the output is the case's.
  Reals GradientOf(Reals& values) const {
    const Reals output_gradient = RealOf(own_.output_gradient);
    const auto loss = [&] {
      return std::inner_product(output_gradient.begin(), output_gradient.end(), Output().begin(),
                                0.0);
    };
    const double before = loss();
    Reals gradient;
    for (double& value : values) {
      const double kept = std::exchange(value, value + kNudge);
      gradient.push_back((loss() - before) / kNudge);
      value = kept;
    }
    return gradient;
  }

  std::vector<Reals> inputs;
  Reals weights;
  Reals bias;

 private:
  static constexpr double kNudge = 1e-7;

  Reals RealOf(ValueId id) const {
    if (!id) return {};
    const GraphValue& value = own_.graph[id];
    Result result{.exponents = value.exponents.empty() ? std::vector{value.fixed_exponent}
                                                       : value.exponents};
    for (const char byte : value.bytes) result.values.push_back(static_cast<int8_t>(byte));
    return result.Real();
  }

  const OperatorCase& own_;
};

// `share` is of the largest exact value. Rounding to int8 can cost 1/128 of that.
void ExpectNear(const Result& result, const Reals& exact, double share, const char* what) {
  const Reals found = result.Real();
  ASSERT_EQ(found.size(), exact.size()) << what;
  double largest = 0;
  double worst = 0;
  for (size_t i = 0; i < exact.size(); ++i) {
    largest = std::max(largest, std::abs(exact[i]));
    worst = std::max(worst, std::abs(found[i] - exact[i]));
  }
  EXPECT_LE(worst, share * largest + 1e-3) << what;
}

class EveryOperator : public testing::TestWithParam<const Operator*> {};

TEST_P(EveryOperator, MatchesDoublePrecision) {
  ASSERT_TRUE(OperatorTable().contains(GetParam()->name)) << "add its row to operator_table.h";
  ReferenceBackend reference;
  for (int seed = 0; seed < 40; ++seed) {
    SCOPED_TRACE(Concat("seed ", seed));
    const OperatorCase own(*GetParam(), seed, true);
    const std::map<int, Result> results = own.Run(reference);
    RealCase real(own);
    // Layer normalisation rounds its values before their gains too.
    const bool rounds_twice = GetParam()->has_gains;
    ExpectNear(results.at(own.output.index), real.Output(), rounds_twice ? 0.02 : 0.01, "output");
    ASSERT_EQ(own.gradients.inputs.size(), real.inputs.size());
    // With multipliers, a gradient is rounded before the convolution too. With dilation, it is
    // rounded for each place in the window.
    const double share =
        own.layer.scales.empty() && !rounds_twice && !own.layer.options.contains("dilation") ? 0.01
                                                                                             : 0.03;
    for (size_t i = 0; i < real.inputs.size(); ++i)
      ExpectNear(results.at(own.gradients.inputs[i].index), real.GradientOf(real.inputs[i]), share,
                 "input gradient");
    for (const auto& [id, values] : {std::pair(own.gradients.weights, &real.weights),
                                     std::pair(own.gradients.bias, &real.bias)}) {
      if (values->empty()) continue;
      Reals exact = real.GradientOf(*values);
      for (size_t i = 0; i < exact.size(); ++i) exact[i] /= real.Sample(0).Multiplier(i);
      ExpectNear(results.at(id.index), exact, rounds_twice ? 0.03 : 1e-4, "parameter gradient");
    }
  }
}

// Small cases have inputs near 1, and this covers the rest, as accumulators of any width give them.
TEST(ElementwiseFunctions, ArePreciseAtAnyScale) {
  for (const Operator& op : ops::ElementwiseOperators()) {
    const LayerInfo layer{.op = &op};
    const Elementwise chosen = ops::FunctionOf(layer);
    for (int exponent = -45; exponent <= -16; ++exponent) {
      for (const int32_t x :
           {-INT32_MAX, -77'777'777, -1'234'567, 0, 7'654'321, 333'333'333, INT32_MAX}) {
        const double real = std::ldexp(x, exponent);
        const double exact = OperatorTable().at(op.name)({layer, {}, {}, &real}, 0);
        WithFunction(chosen, [&]<typename Function>(Function) {
          const double found = std::ldexp(Function::Forward(x, exponent, chosen.arguments),
                                          Function::OutputExponent(exponent, chosen.arguments));
          EXPECT_NEAR(found, exact,
                      4e-4 * std::min(std::abs(real), std::max(1.0, 30 * std::abs(exact))) + 4e-5)
              << op.name << " at " << real;
        });
      }
    }
  }
}

INSTANTIATE_TEST_SUITE_P(, EveryOperator, testing::ValuesIn(Operators()),
                         [](const auto& test) { return test.param->name; });

}  // namespace
}  // namespace niti
