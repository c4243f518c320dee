#ifndef NITI_CORE_JOB_PARTITIONER_H_
#define NITI_CORE_JOB_PARTITIONER_H_

#include <map>
#include <string>
#include <vector>

#include "core/data/source.h"
#include "core/federation/partition.h"

namespace niti {

// The values of --partition, for help.
inline constexpr const char* kPartitionChoices = "iid|dirichlet:ALPHA|classes:N|folder|column:NAME";

// Splits samples among simulated devices: at random, or by whose they are.
class Partitioner {
 public:
  // Throws InputError unless the text is one of kPartitionChoices.
  explicit Partitioner(const std::string& partition);

  bool is_by_owner() const { return by_folder_ || !column_.empty(); }

  // The options under which samples say whose they are.
  ReadOptions Reading(ReadOptions options) const;

  // To be called for each sample that is kept, in order.
  void Observe(const Sample& sample, const Layout& layout);

  int64_t owners() const { return std::ssize(samples_); }

  // Owners go to the parts in turn. Throws InputError if a part would be empty.
  std::vector<std::vector<uint32_t>> Split(const Dataset& data, const Task& task, int64_t parts,
                                           uint64_t seed) const;

 private:
  PartitionRule rule_;
  std::map<std::string, int32_t> numbers_;        // of the classes in those sets
  std::vector<std::vector<int32_t>> class_sets_;  // each sample's, if the task has them
  bool by_folder_ = false;
  std::string column_;
  std::map<std::string, std::vector<uint32_t>> samples_;  // by owner
  uint32_t observed_ = 0;
};

}  // namespace niti

#endif  // NITI_CORE_JOB_PARTITIONER_H_
