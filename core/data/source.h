#ifndef NITI_CORE_DATA_SOURCE_H_
#define NITI_CORE_DATA_SOURCE_H_

#include <cmath>
#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <span>
#include <stop_token>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "core/base/error.h"
#include "core/base/shape.h"
#include "core/data/description.h"
#include "core/data/feature_spec.h"
#include "core/data/reading_rules.h"

namespace niti {

// Limits on one data file. A header that claims more is refused before anything is read.
inline constexpr int64_t kMaxSamples = INT32_MAX;
inline constexpr int64_t kMaxDataBytes = int64_t{1} << 40;

// What is known about data before it is read, from the user or from the job.
struct ReadOptions {
  std::optional<Shape> shape;
  std::vector<std::string> columns;  // the features to take from a table, in order
  std::vector<std::string> ignored_columns;
  std::vector<std::string> category_columns;  // whatever their cells look like
  std::string label_column;        // a name or an index that must exist; several for a regression
  std::string usual_label_column;  // the job's, used where it exists
  std::string label_from;          // "column", "file", "folder", "folder:N" or empty
  std::string owner_column;        // says which worker a row is for
  std::string data_key;            // arrays in an npz file
  std::string label_key;
  std::string labels_file;  // for an IDX or npy file, or a table that lists files
  std::string channels;     // "first", "last" or empty
  std::string encoding;     // of a table, by iconv's name for it
  FeatureSpec feature_spec;
  NetworkSignature signature;        // of the job's model
  std::vector<std::string> classes;  // the job's, if it has them yet
  bool settled = false;              // the feature spec is a job's, so none of it is chosen
  bool needs_labels = true;
  bool refuses_missing = false;
  bool centre_crop = false;  // of an image with other proportions, which is otherwise stretched
  bool labels_only = false;  // where it saves time, samples may come without their values
  bool growing = false;      // a logger may be writing: what it has not finished is left for later
  std::stop_token stop;      // ends a reading with a RunError
  int threads = 0;           // that decode photos, sound and rows; 0 is every core
  ReadingRules rules;

  ReadOptions On(int thread_count) const {
    ReadOptions options = *this;
    options.threads = thread_count;
    return options;
  }

  // Whether the user or the job has named a column so.
  bool Names(const std::string& column) const;
};

// A file that has nothing to read yet.
class NoRows : public InputError {
 public:
  using InputError::InputError;

  std::vector<std::string> header;  // what it has in place of rows, if anything
};

// Data that lacks a column or the shape that is asked for.
class LayoutError : public InputError {
 public:
  LayoutError(std::string column, bool depends_on_rows, const std::string& message)
      : InputError(message), column(std::move(column)), depends_on_rows(depends_on_rows) {}

  std::string column;    // empty for the shape
  bool depends_on_rows;  // other rows under the same header might have given another outcome
};

// What a reader understood.
struct Layout {
  std::string path;
  std::string format;
  Shape shape;
  std::vector<std::string> columns;
  std::string label_column;
  std::vector<std::string> notes;     // each guess that it made and each thing that it left out
  std::string unfinished;             // of growing data: the line that waits, and why
  std::vector<std::string> warnings;  // of what may make a score false
  FeatureSpec feature_spec;
  bool may_lack = false;  // a value may be NaN, to be filled, and a sample may lack its label
  std::stop_token stop;
  ReadingRules rules;  // with the rate that was chosen
  Description description;
  bool is_table = false;
  std::vector<double> other_rates;  // of files that are not at the rules' rate

  // Adds it and its note, unless its key has been decided.
  void Decide(Decision decision);
};

inline void CheckNotStopped(const std::stop_token& stop) {
  if (stop.stop_requested()) throw RunError("interrupted");
}

struct Sample {
  std::span<const double> values;  // in the data's own units, channels last
  std::string_view label;          // empty if it has none
  std::string_view file;
  int64_t row = 0;  // counted from 1; 0 when the file is one sample. A window's last
  std::span<const double> targets;  // numbers, or arrays end to end; empty if it lacks any
  std::string_view owner;           // its cell in the options' `owner_column`

  // Of a row in a log.
  std::string_view series;
  double time = NAN;  // its clock's reading; for sound, the seconds before the window
  bool after_blank = false;

  // Of a window.
  int64_t recording = -1;  // numbers the unbroken runs of rows
  int64_t shared = 0;      // how many of its first values were the last of the sample before

  // Of a row in a log: what one unit of `time` is, and the rate that its file states. 0 if unknown.
  double tick_seconds = 0;
  double stated_rate = 0;

  // Of a photo. Its classes are numbered by their order in the label: see class_sets.h.
  Shape photo{0, 0, 0};  // before it was resized
  std::span<const Box> boxes;
  std::span<const uint8_t> mask;  // for each pixel of the values

  // Of a forecast: its columns' last values, which have been taken from its values and its targets.
  std::span<const double> last_values;
};

// Samples in one or more files, read as a stream. Any failure is an InputError that names the file.
class Source {
 public:
  using Visit = std::function<void(const Sample&)>;

  virtual ~Source() = default;

  const Layout& layout() const { return layout_; }

  // Reads the samples in order. May be called again.
  virtual void ForEach(const Visit& visit) const = 0;

  // Adds to the layout's notes what only a reading can find, unless it is there already.
  void Note(const std::string& note) const;
  void Decide(Decision decision) const { layout_.Decide(std::move(decision)); }
  // The same for a warning.
  void Warn(const std::string& warning) const;

  // Takes the reasons of an earlier reading, from which this one has its options.
  void TakeReasons(const Description& earlier);

  // Logs the layout's warnings, and from then on each new one. None is logged twice.
  void LogWarnings() const;

  // Gives the layout those parts of the options' feature spec that no file decides. Throws
  // InputError if the options ask for windows or targets that this kind of data does not have.
  void TakeTask(const ReadOptions& options);

 protected:
  mutable Layout layout_;

 private:
  mutable std::optional<size_t> logged_;  // how many warnings
};

// "column 'heat'" or "input 3".
std::string TitleOfChannel(const std::vector<std::string>& columns, size_t channels,
                           size_t channel);

// "train.csv, row 7".
std::string PlaceOf(const Sample& sample);

// The options under which more files are read like one with this layout.
ReadOptions OptionsLike(const Layout& layout, ReadOptions options);

// The shape that the options give to samples of the same size.
Shape Reshaped(const Shape& found, const ReadOptions& options, const std::string& path);

// Gives the layout the options' order of columns, and returns where each is in the stored order.
// Empty if there is nothing to move.
std::vector<size_t> MatchColumns(Layout& layout, const ReadOptions& options);

// The class name of a numeric label, or nothing if it is not a whole number.
std::optional<std::string> ClassOfNumber(double label);

// What targets with no names of their own are called.
std::vector<std::string> UnnamedTargets(int64_t count);

// Copies samples whose channels come first to channels last.
void MoveChannelsLast(std::span<const double> planes, int channels, std::span<double> pixels);

}  // namespace niti

#endif  // NITI_CORE_DATA_SOURCE_H_
