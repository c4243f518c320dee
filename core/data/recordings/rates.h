#ifndef NITI_CORE_DATA_RECORDINGS_RATES_H_
#define NITI_CORE_DATA_RECORDINGS_RATES_H_

#include <map>
#include <string>
#include <string_view>

#include "core/data/recordings/breaks.h"

namespace niti {

// The rate of each file of some logs, and how its rows are brought to the job's.
class LogRates {
 public:
  // Measures. A file's rows must come together.
  void Add(const Sample& row);

  // Ends that. `wanted` is the job's rate, or 0 to take the one that most rows have.
  void Settle(double wanted);

  // 0 if none is known.
  double rate() const { return rate_; }

  // How many of the file's rows make one of the job's, with 16 fraction bits.
  int64_t StepOf(std::string_view file) const;

  // Adds the rate, and what is resampled to it.
  void Describe(bool is_given, Layout& layout) const;

 private:
  struct File {
    double stated = 0;
    int64_t rows = 0;
    int64_t timed_rows = 0;
    int64_t ticks = 0;
    double seconds = 0;

    double Rate() const;
  };

  struct Series {
    Breaks breaks;
    double time = NAN;
    int64_t rows = -1;  // since the clock last moved; -1 until it first has
  };

  std::map<std::string, File, std::less<>> files_;
  std::map<std::string, Series, std::less<>> series_;  // of the newest file
  double rate_ = 0;
};

}  // namespace niti

#endif  // NITI_CORE_DATA_RECORDINGS_RATES_H_
