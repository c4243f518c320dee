#ifndef NITI_CORE_DATA_RECORDINGS_CUTTER_H_
#define NITI_CORE_DATA_RECORDINGS_CUTTER_H_

#include <cstdint>
#include <deque>
#include <optional>
#include <string>
#include <vector>

#include "core/data/recordings/breaks.h"
#include "core/data/recordings/resampler.h"
#include "core/data/source.h"

namespace niti {

// Cuts one series of rows into windows.
class Cutter {
 public:
  // What all the series of one reading have in common.
  struct Common {
    const FeatureSpec& feature_spec;
    const Source::Visit& visit;
    int64_t recordings = 0;
    int64_t short_rows = 0;  // in recordings of under half a window, which are left out
    int64_t padded = 0;      // longer recordings, which start with copies of their first row
  };

  // `step` is that of a RowResampler.
  Cutter(Common& common, int64_t step) : common_(common), step_(step) {}

  // A missing value is the one before it, if the recording has that.
  void Add(const Sample& row);

  // Ends the recording.
  void End();

 private:
  void Append(const Sample& row, std::span<const double> values);
  std::string_view Label() const;
  void Emit();

  Common& common_;
  int64_t step_;
  Breaks breaks_;
  std::optional<RowResampler> resampler_;  // of this recording, if it needs one
  size_t width_ = 0;
  std::vector<double> values_;
  std::deque<std::string> labels_;  // of the last window's rows
  int64_t rows_ = 0;                // in the recording
  int64_t recording_ = 0;
  // Of the last row.
  std::string file_;
  std::string owner_;
  std::vector<double> targets_;
  int64_t line_ = 0;
  double time_ = NAN;
  double tick_seconds_ = 0;
};

}  // namespace niti

#endif  // NITI_CORE_DATA_RECORDINGS_CUTTER_H_
