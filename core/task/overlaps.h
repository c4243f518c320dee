#ifndef NITI_CORE_TASK_OVERLAPS_H_
#define NITI_CORE_TASK_OVERLAPS_H_

#include <cstdint>
#include <span>
#include <vector>

namespace niti {

// How many samples or pixels have a class, how many the model gives it to, and how many are both.
struct ClassOverlap {
  bool is_empty() const { return labelled + given == 0; }
  double f1() const { return is_empty() ? 0 : 2 * both / (labelled + given); }
  double iou() const { return is_empty() ? 0 : both / (labelled + given - both); }

  double labelled = 0;
  double given = 0;
  double both = 0;
};

inline std::vector<ClassOverlap> OverlapsIn(std::span<const int64_t> details) {
  const std::vector<double> counts(details.begin(), details.end());
  std::vector<ClassOverlap> overlaps;
  for (size_t i = 0; i + 2 < counts.size(); i += 3)
    overlaps.push_back({counts[i], counts[i + 1], counts[i + 2]});
  return overlaps;
}

// The mean of a score, over the classes that are labelled or given anywhere.
inline double MeanOver(std::span<const ClassOverlap> overlaps,
                       double (ClassOverlap::*score)() const) {
  double total = 0;
  double count = 0;
  for (const ClassOverlap& overlap : overlaps) {
    total += (overlap.*score)();
    count += overlap.is_empty() ? 0 : 1;
  }
  return count == 0 ? 0 : total / count;
}

}  // namespace niti

#endif  // NITI_CORE_TASK_OVERLAPS_H_
