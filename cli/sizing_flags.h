#ifndef NITI_CLI_SIZING_FLAGS_H_
#define NITI_CLI_SIZING_FLAGS_H_

#include <string>

#include "cli/flags.h"

namespace niti {

// The data that a model is sized for when there is none.
class SizingFlags {
 public:
  void Add(Command& command);

  int batch() const { return static_cast<int>(batch_); }

  bool describes_data() const { return input_.shape || classes_ > 0; }

  // Without flags, each built-in model gets the data that it is known for.
  Architecture Fit(const std::string& model) const;

 private:
  ReadOptions input_;
  int64_t classes_ = 0;
  int64_t batch_ = Recipe().batch;
};

}  // namespace niti

#endif  // NITI_CLI_SIZING_FLAGS_H_
