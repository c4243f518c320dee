#ifndef NITI_SERVER_ROOT_AGREEMENT_H_
#define NITI_SERVER_ROOT_AGREEMENT_H_

#include <cstdint>
#include <functional>
#include <map>
#include <span>
#include <string>

#include "core/data/schema.h"

namespace niti {

// Finds a job's data layout in its first workers' summaries, when there is no test data. If they do
// not make a job, it waits for others, or for other data.
class Agreement {
 public:
  void Add(const std::string& id, Summary summary);
  void Remove(const std::string& id);

  // If anything has changed, offers `attempt` the summaries of at least `least` workers: all, and
  // then all but one, until it throws no InputError. Returns whether that happened.
  bool Try(int64_t least, const std::function<void(std::span<const Summary>)>& attempt);

  // Why the workers that are here do not make a job. Empty if there are just too few.
  std::string problem() const;
  // The error behind that.
  const std::string& cause() const { return cause_; }

  // Of workers whose columns seem to be in other units. Empty if there are none.
  std::string WarningOfSites() const;

  // The ids of those that read by the first rules. Empty if there are none.
  std::string OfFirstRules() const;

  // Their ids, or their number if they are many.
  std::string Workers() const;

  // Whether they have fewer than two classes among them, which any new sample may change.
  bool LacksClasses() const;

 private:
  std::map<std::string, Summary> summaries_;
  int64_t least_ = 0;
  bool changed_ = false;
  std::string cause_;
};

}  // namespace niti

#endif  // NITI_SERVER_ROOT_AGREEMENT_H_
