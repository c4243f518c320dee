#ifndef NITI_CORE_DATA_ROW_ORDER_H_
#define NITI_CORE_DATA_ROW_ORDER_H_

#include <cstdint>
#include <string>
#include <utility>
#include <vector>

#include "core/data/source.h"
#include "core/nn/dataset.h"

namespace niti {

// Chooses how samples are held out. A row of a log that is held out at random has near copies in
// training, and the score is then far better than later data's will be.
class RowOrder {
 public:
  // The source must outlive it.
  explicit RowOrder(const Source& source);

  // Takes each sample of the data in turn.
  void Add(const Sample& sample);

  // Sets the data's way, and tells the source.
  void Choose(Dataset& data) const;

 private:
  struct Stamp {
    double time = 0;
    uint32_t file = 0;  // 0 for all whose clock is the calendar's
    uint32_t recording = 0;
  };

  const Source& source_;
  bool applies_;
  std::vector<Stamp> stamps_;
  std::string file_;
  uint32_t files_ = 0;
  int64_t timed_ = 0;
};

}  // namespace niti

#endif  // NITI_CORE_DATA_ROW_ORDER_H_
