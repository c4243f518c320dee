#ifndef NITI_CORE_BASE_RESOURCES_H_
#define NITI_CORE_BASE_RESOURCES_H_

#include <cstddef>
#include <cstdint>

namespace niti {

// Asks for huge pages, which spare kernels many address translations. It is for memory that will
// all be used, since touching one byte of such a page takes all of it. It is only advice, and may
// fail.
void AdviseHugePages(void* memory, size_t bytes);

// The cores this process may use: its affinity mask, capped by the container's CPU quota.
int AvailableCores();

// The bytes of memory this process may use: the machine's, capped by the container's limit and by
// what a 32-bit process can address.
int64_t AvailableMemory();

// Counts bytes against the memory and the swap that this process may use, for as long as it lives.
// Linux lends memory that it does not have, and kills the process that then uses it. Thread-safe.
class MemoryReservation {
 public:
  MemoryReservation() = default;
  MemoryReservation(const MemoryReservation&) = delete;
  MemoryReservation& operator=(const MemoryReservation&) = delete;
  ~MemoryReservation();

  // Throws OutOfMemory if that would take all the reservations together past the limit.
  void GrowTo(int64_t bytes);

 private:
  int64_t bytes_ = 0;
};

// The most bytes that this program has had resident, or 0 if the system does not say. Unlike
// getrusage's figure, it leaves out the program that started this one.
int64_t PeakMemory();

}  // namespace niti

#endif  // NITI_CORE_BASE_RESOURCES_H_
