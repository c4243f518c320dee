#ifndef NITI_CORE_DATA_SOURCE_H_
#define NITI_CORE_DATA_SOURCE_H_

#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "core/base/error.h"
#include "core/base/shape.h"

namespace niti {

// Limits on one data file. A header that claims more is refused before anything is read.
inline constexpr int64_t kMaxSamples = INT32_MAX;
inline constexpr int64_t kMaxDataBytes = int64_t{1} << 40;

// What is known about data before it is read, from the user or from the job.
struct ReadOptions {
  std::optional<Shape> shape;
  std::vector<std::string> columns;  // the features to take from a table, in order
  std::vector<std::string> ignored_columns;
  std::string label_column;        // a name or an index that must exist
  std::string usual_label_column;  // the job's, used where it exists
  std::string data_key;            // arrays in an npz file
  std::string label_key;
  std::string labels_file;  // for an IDX or npy file
  std::string channels;     // "first", "last" or empty
  std::string encoding;     // of a table, by iconv's name for it
  bool needs_labels = true;
  bool centre_crop = false;  // of an image with other proportions, which is otherwise stretched
  bool growing = false;      // a logger may be writing: what it has not finished is left for later

  // Whether the user or the job has named a column so.
  bool Names(const std::string& column) const;
};

// A file that has nothing to read yet.
class NoRows : public InputError {
 public:
  using InputError::InputError;
};

// What a reader understood.
struct Layout {
  std::string path;
  std::string format;
  Shape shape;
  std::vector<std::string> columns;
  std::string label_column;
  std::vector<std::string> notes;  // each guess that it made and each thing that it left out
  std::string unfinished;          // of growing data: the line that waits, and why
};

struct Sample {
  std::span<const double> values;  // in the data's own units, channels last
  std::string_view label;          // empty if it has none
  std::string_view file;
  int64_t row = 0;  // counted from 1; 0 when the file is one sample
};

// Samples in one or more files, read as a stream. Any failure is an InputError that names the file.
class Source {
 public:
  using Visit = std::function<void(const Sample&)>;

  virtual ~Source() = default;

  const Layout& layout() const { return layout_; }

  // Reads the samples in order. May be called again.
  virtual void ForEach(const Visit& visit) const = 0;

 protected:
  Layout layout_;
};

// "train.csv, row 7".
std::string PlaceOf(const Sample& sample);

// The shape that the options give to samples of the same size.
Shape Reshaped(const Shape& found, const ReadOptions& options, const std::string& path);

// Gives the layout the options' order of columns, and returns where each is in the stored order.
// Empty if there is nothing to move.
std::vector<size_t> MatchColumns(Layout& layout, const ReadOptions& options);

// The class name of a numeric label, or nothing if it is not a whole number.
std::optional<std::string> ClassOfNumber(double label);

// Copies samples whose channels come first to channels last.
void MoveChannelsLast(std::span<const double> planes, int channels, std::span<double> pixels);

}  // namespace niti

#endif  // NITI_CORE_DATA_SOURCE_H_
