#ifndef NITI_API_SLICE_H_
#define NITI_API_SLICE_H_

#include <cstdint>
#include <string>
#include <vector>

namespace niti {

// One process's share of a simulation's workers: those whose number leaves `index` when it is
// divided by `count`.
struct Slice {
  int64_t index = 0;
  int64_t count = 1;

  std::vector<int64_t> Of(int64_t workers) const;
};

// Reads I/N. Of N alone, I is the index of a Kubernetes Indexed Job. Of no text, both are those of
// a Slurm array or step, or else the slice is the whole. Throws InputError.
Slice ParseSlice(const std::string& text);

}  // namespace niti

#endif  // NITI_API_SLICE_H_
