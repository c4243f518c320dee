#ifndef NITI_SERVER_ROOT_SITE_WARNINGS_H_
#define NITI_SERVER_ROOT_SITE_WARNINGS_H_

#include <cstdint>
#include <map>
#include <span>
#include <string>

// What the root can tell of sites that differ, in a job without masks.
namespace niti {

// Which classes the workers that are present have. An update counts by its samples, so the fleet
// hardly learns a class that only small sites have, and forgets one that no site has.
class ClassCoverage {
 public:
  // `weight` is what the worker's update counts for. See ClassBits.
  void Add(const std::string& id, int64_t weight, std::string bits);
  void Remove(const std::string& id);

  // Empty if all is well, or if some worker's classes are not known.
  const std::string& Warning(std::span<const std::string> classes);

 private:
  struct Site {
    int64_t weight = 0;
    std::string bits;
  };

  std::string Find(std::span<const std::string> classes) const;

  std::map<std::string, Site> sites_;
  bool has_changed_ = false;
  std::string warning_;
};

// If one worker's usual anomaly score is far above another's, it sets the fleet's threshold, and
// this says so. Otherwise empty.
std::string ThresholdWarning(const std::map<std::string, int64_t>& median_scores);

}  // namespace niti

#endif  // NITI_SERVER_ROOT_SITE_WARNINGS_H_
