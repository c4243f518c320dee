// Counts the bytes, launches and waits of one training step on the stand-in, and prints them as
// JSON.

#include <iostream>
#include <utility>

#include "core/backend/modules.h"
#include "core/data/schema.h"
#include "core/model/model_spec.h"
#include "core/nn/self_test.h"
#include "core/nn/trainer.h"
#include "tests/cuda/stand_in/controls.h"

// NOLINTBEGIN: the names are the compiler's
#define NITI_COUNT(size)                                  \
  extern "C" void __asan_load##size##_noabort(void* at) { \
    niti::stand_in::Touch(at, size, false);               \
  }                                                       \
  extern "C" void __asan_store##size##_noabort(void* at) { niti::stand_in::Touch(at, size, true); }
NITI_COUNT(1)
NITI_COUNT(2)
NITI_COUNT(4)
NITI_COUNT(8)
NITI_COUNT(16)
extern "C" void __asan_loadN_noabort(void* at, size_t size) {
  niti::stand_in::Touch(at, size, false);
}
extern "C" void __asan_storeN_noabort(void* at, size_t size) {
  niti::stand_in::Touch(at, size, true);
}
extern "C" void __asan_handle_no_return() {}
extern "C" void __asan_before_dynamic_init(const char*) {}
extern "C" void __asan_after_dynamic_init() {}
// NOLINTEND

int main(int argc, char** argv) {
  using niti::stand_in::TheControls;
  using niti::stand_in::TheTraffic;
  try {
    if (argc != 4) throw niti::InputError("usage: niti_cuda_traffic MODEL HxWxC BATCH");
    TheControls().memory = size_t{8} << 30;
    const std::unique_ptr<niti::Backend> backend(NitiOpenCuda4(0));
    const niti::Architecture architecture(niti::LoadModelSpec(argv[1]), niti::ParseShape(argv[2]),
                                          10);
    const niti::Recipe recipe{.batch = std::stoi(argv[3])};
    niti::Trainer trainer(*backend, architecture, recipe);
    niti::Weights weights = niti::InitialWeights(architecture, recipe, 1);
    const niti::Dataset data = niti::SyntheticData(architecture, recipe.batch, 1);
    const auto counts_of = [&](int64_t steps) {
      const niti::stand_in::Controls before = TheControls();
      trainer.Train(weights, data,
                    {.key = niti::SeedKey(1), .index = 1, .count = 2, .steps = steps});
      return std::pair(TheControls().launches - before.launches,
                       TheControls().waits - before.waits);
    };
    counts_of(0);
    const auto around = counts_of(0);
    TheTraffic().counts = true;
    const auto [launches, waits] = counts_of(1);
    std::cout << R"({"bytes": )" << TheTraffic().bytes << R"(, "launches": )"
              << launches - around.first << R"(, "waits": )" << waits - around.second << "}\n";
    return 0;
  } catch (const std::exception& error) {
    std::cerr << error.what() << '\n';
    return 1;
  }
}
