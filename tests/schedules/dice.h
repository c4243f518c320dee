#ifndef NITI_TESTS_SCHEDULES_DICE_H_
#define NITI_TESTS_SCHEDULES_DICE_H_

#include <cstdint>

#include "core/arith/random.h"

namespace niti {

// Every choice of one schedule.
class Dice {
 public:
  explicit Dice(uint64_t seed) : key_(SeedKey(seed)) {}

  int64_t Below(int64_t bound) { return key_.Below(draws_++, bound); }
  bool OneIn(int64_t count) { return Below(count) == 0; }

 private:
  RandomKey key_;
  uint32_t draws_ = 0;
};

}  // namespace niti

#endif  // NITI_TESTS_SCHEDULES_DICE_H_
