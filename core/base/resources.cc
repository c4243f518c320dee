#include "core/base/resources.h"

#include <sched.h>
#include <sys/mman.h>
#include <sys/sysinfo.h>
#include <unistd.h>

#include <algorithm>
#include <atomic>
#include <filesystem>
#include <fstream>
#include <string>
#include <vector>

#include "core/base/error.h"
#include "core/base/shape.h"

namespace niti {
namespace {

// The field-th number of a file, or 0 where there is none ("max" means no limit).
int64_t ReadNumber(const std::filesystem::path& path, int field = 0) {
  std::ifstream file(path);
  int64_t value = 0;
  for (int i = 0; i <= field; ++i) {
    if (!(file >> value)) return 0;
  }
  return value;
}

// This process's version 2 control group and its ancestors: a limit on any of them binds.
std::vector<std::filesystem::path> ControlGroups() {
  std::vector<std::filesystem::path> groups = {"/sys/fs/cgroup"};
  std::ifstream file("/proc/self/cgroup");
  for (std::string line; std::getline(file, line);) {
    if (!line.starts_with("0::/")) continue;
    for (const auto& part : std::filesystem::path(line.substr(4))) {
      groups.push_back(groups.back() / part);
    }
  }
  return groups;
}

int64_t SwapBytes() {
  struct sysinfo machine{};
  return sysinfo(&machine) == 0 ? static_cast<int64_t>(machine.totalswap) * machine.mem_unit : 0;
}

std::atomic<int64_t> reserved_bytes = 0;

}  // namespace

int AvailableCores() {
  cpu_set_t mask;
  int64_t cores = sched_getaffinity(0, sizeof mask, &mask) == 0 ? CPU_COUNT(&mask)
                                                                : sysconf(_SC_NPROCESSORS_ONLN);
  const auto cap = [&cores](int64_t quota, int64_t period) {
    if (quota > 0 && period > 0) cores = std::min(cores, CeilDiv(quota, period));
  };
  for (const auto& group : ControlGroups()) {
    cap(ReadNumber(group / "cpu.max"), ReadNumber(group / "cpu.max", 1));
  }
  cap(ReadNumber("/sys/fs/cgroup/cpu/cpu.cfs_quota_us"),
      ReadNumber("/sys/fs/cgroup/cpu/cpu.cfs_period_us"));
  return static_cast<int>(std::max<int64_t>(cores, 1));
}

int64_t AvailableMemory() {
  int64_t bytes =
      std::min<int64_t>(int64_t{sysconf(_SC_PHYS_PAGES)} * sysconf(_SC_PAGESIZE), PTRDIFF_MAX);
  const auto cap = [&bytes](int64_t limit) {
    if (limit > 0) bytes = std::min(bytes, limit);
  };
  for (const auto& group : ControlGroups()) cap(ReadNumber(group / "memory.max"));
  cap(ReadNumber("/sys/fs/cgroup/memory/memory.limit_in_bytes"));
  return bytes;
}

MemoryReservation::~MemoryReservation() { reserved_bytes -= bytes_; }

void MemoryReservation::GrowTo(int64_t bytes) {
  static const int64_t limit = AvailableMemory() + SwapBytes();
  const int64_t more = std::max<int64_t>(bytes - bytes_, 0);
  if (const int64_t before = reserved_bytes.fetch_add(more); before + more > limit) {
    reserved_bytes -= more;
    throw OutOfMemory("out of memory: a step needs ", bytes >> 20, " MiB, and this process has ",
                      (limit - before + bytes_) >> 20,
                      " MiB left; try a smaller batch or model, or fewer threads in a simulation");
  }
  bytes_ += more;
}

int64_t PeakMemory() {
  std::ifstream status("/proc/self/status");
  int64_t kibibytes = 0;
  for (std::string word; status >> word;) {
    if (word == "VmHWM:") status >> kibibytes;
  }
  return kibibytes * 1024;
}

void AdviseHugePages(void* memory, size_t bytes) {
  constexpr size_t kHugePage = 2 << 20;
  const size_t skip = -reinterpret_cast<uintptr_t>(memory) % kHugePage;
  if (bytes >= skip + kHugePage)
    madvise(static_cast<char*>(memory) + skip, (bytes - skip) / kHugePage * kHugePage,
            MADV_HUGEPAGE);
}

}  // namespace niti
