#include "core/backend/cpu/peak.h"

#include <array>

namespace niti::cpu {

int64_t MultiplyAtPeak(Context& context) {
  constexpr int kRows = 120;
  constexpr int kGroupsOfB = 4096;
  constexpr int kTasksEach = 64;
  static constexpr std::array<int32_t, kGroupsOfB> kZeros{};
  const Kernels& kernels = context.kernels;
  context.ReserveLocal(kGroupsOfB * kGroup, kernels.panel);
  const int64_t tasks = int64_t{kTasksEach} * context.pool.size();
  context.pool.For(tasks, [&](int64_t /*task*/, int thread) {
    const Context::PerThread& local = context.local[thread];
    kernels.multiply({.a = local.bytes.get(),
                      .a_rows = kZeros.data(),
                      .a_groups = kZeros.data(),
                      .b = local.bytes.get(),
                      .b_stride = int64_t{kGroup} * kernels.panel,
                      .c = local.sums.get<int32_t>(),
                      .c_rows = kZeros.data(),
                      .rows = kRows,
                      .columns = kernels.panel,
                      .groups = kGroupsOfB / kernels.panel});
  });
  return tasks * kRows * kGroupsOfB * kGroup;
}

}  // namespace niti::cpu
