#ifndef NITI_TESTS_CUDA_FIXTURE_H_
#define NITI_TESTS_CUDA_FIXTURE_H_

#include <gtest/gtest.h>

#include <memory>

#include "core/backend/modules.h"
#include "core/backend/reference/reference_backend.h"
#include "core/nn/architecture.h"
#include "core/ops/operators.h"
#include "tests/cuda/stand_in/controls.h"

namespace niti {

using stand_in::TheControls;

class CudaTest : public testing::Test {
 protected:
  void SetUp() override { TheControls() = {}; }
  void TearDown() override { EXPECT_EQ(stand_in::BytesInUse(), 0); }

  static std::unique_ptr<Backend> Open(int gpu = 0) {
    return std::unique_ptr<Backend>(NitiOpenCuda4(gpu));
  }

  static Architecture Dense(int inputs, int units) {
    ModelSpec model;
    model.layers = {{.op = &ops::kDense, .outputs = units}, {.op = &ops::kDense, .bias = true}};
    return {model, {1, 1, inputs}, 2};
  }

  ReferenceBackend reference_;
};

}  // namespace niti

#endif  // NITI_TESTS_CUDA_FIXTURE_H_
