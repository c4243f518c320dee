#include "core/data/arrays/ts_source.h"

#include <algorithm>
#include <cmath>

#include "core/base/text.h"
#include "core/data/tables/cells.h"
#include "core/data/tables/row_decoder.h"
#include "core/data/tables/text_reader.h"
#include "core/nn/architecture.h"

namespace niti {
namespace {

class TsSource : public Source {
 public:
  TsSource(const std::string& path, ReadOptions options) : options_(std::move(options)) {
    layout_.path = path;
    layout_.format = "sktime";
    layout_.may_lack = !options_.refuses_missing;
    ReadHeader();
    if (options_.needs_labels && !has_labels_) throw InputError(path, " has no labels");
    if (options_.feature_spec.task->has_numeric_labels())
      layout_.feature_spec.targets = UnnamedTargets(1);
    Measure();
  }

  void ForEach(const Visit& visit) const override {
    std::vector<double> values(layout_.shape.size());
    ForEachLine([&](const std::vector<std::string>& parts, int64_t line) {
      Sample sample{.values = values, .file = layout_.path, .row = line};
      for (int c = 0; c < channels_; ++c) {
        const std::vector<std::string> cells = Split(parts[c], ',');
        for (int64_t t = 0; t < length_; ++t) {
          double& value = values[t * channels_ + c];
          value = t < std::ssize(cells) ? NumberIn(cells[t], sample) : NAN;
          if (std::isnan(value) && t > 0) value = values[(t - 1) * channels_ + c];
        }
      }
      std::string label;
      double target = NAN;
      if (has_labels_ && !layout_.feature_spec.targets.empty()) {
        target = NumberIn(parts.back(), sample);
      } else if (has_labels_) {
        label = ClassIn(parts.back(), sample);
      }
      sample.label = label;
      sample.targets = std::span(&target, std::isnan(target) ? 0 : 1);
      visit(sample);
    });
  }

 private:
  void ReadHeader() {
    TextReader text(OpenStream(layout_.path), "");
    for (std::string line; text.Peek() != TextReader::kEnd && first_line_ == 0;) {
      text.ReadLine(line);
      if (!Trim(line).starts_with('@')) continue;
      const std::vector<std::string> words = WordsOf(Lowercase(line));
      const std::string key = words.empty() ? "" : words[0];
      const bool is_on = words.size() > 1 && words[1] == "true";
      if (key == "timestamps" && is_on)
        throw InputError(layout_.path, " has a time with each value; save it without @timeStamps");
      has_labels_ = has_labels_ || (is_on && IsOneOf(key, {"classlabel", "targetlabel"}));
      if (key == "data") first_line_ = text.line();
    }
    if (first_line_ == 0) throw InputError(layout_.path, " has no @data line");
  }

  template <typename Take>
  void ForEachLine(const Take& take) const {
    TextReader text(OpenStream(layout_.path), "");
    for (std::string line; text.Peek() != TextReader::kEnd;) {
      CheckNotStopped(options_.stop);
      const int64_t number = text.line();
      text.ReadLine(line);
      if (number < first_line_ || Trim(line).empty() || Trim(line).starts_with('#')) continue;
      const std::vector<std::string> parts = Split(line, ':');
      const int64_t channels = std::ssize(parts) - (has_labels_ ? 1 : 0);
      if (channels < 1 || (channels_ > 0 && channels != channels_)) {
        throw InputError(layout_.path, ", row ", number, " has ", Counted(channels, "channel"),
                         ", unlike the rows above or its header");
      }
      take(parts, number);
    }
  }

  // Samples get the length of the longest, or the job's.
  void Measure() {
    constexpr int64_t kMostPadding = 64;
    int64_t shortest = INT64_MAX;
    int64_t values = 0;
    int64_t samples = 0;
    ForEachLine([&](const std::vector<std::string>& parts, int64_t /*line*/) {
      channels_ = static_cast<int>(parts.size()) - (has_labels_ ? 1 : 0);
      ++samples;
      for (const std::string& part : std::span(parts).first(channels_)) {
        const int64_t length = std::ranges::count(part, ',') + 1;
        length_ = std::max(length_, length);
        shortest = std::min(shortest, length);
        values += length;
      }
    });
    if (samples == 0) throw InputError(layout_.path, " has no samples");
    if (length_ * channels_ > std::min(kMaxSampleSize, kMostPadding * values / samples))
      throw InputError(layout_.path, " has a series that is too long, or far longer than the rest");
    const int64_t longest = length_;
    if (options_.shape && options_.shape->height == 1 && options_.shape->channels == channels_)
      length_ = options_.shape->width;
    layout_.shape = Reshaped({1, static_cast<int>(length_), channels_}, options_, layout_.path);
    if (shortest == length_ && longest == length_) return;
    Note(Concat("series of ", shortest, " to ", longest, " steps are cut to ", length_,
                ", or padded with their last value; --input-shape chooses another length"));
  }

  double NumberIn(const std::string& cell, const Sample& sample) const {
    if (const std::optional<double> number = ParseNumber(cell)) return *number;
    if (layout_.may_lack && IsMissingNumber(cell)) return NAN;
    throw InputError(PlaceOf(sample), " has '", Printable(cell), "' in place of a number");
  }

  std::string ClassIn(const std::string& cell, const Sample& sample) const {
    if (const std::optional<std::string> label = ClassOfCell(cell, options_)) return *label;
    throw InputError(PlaceOf(sample), " has a fraction for its class; give --task ",
                     UsualTaskFor(LabelKind::kNumbers).name());
  }

  ReadOptions options_;
  int64_t first_line_ = 0;
  bool has_labels_ = false;
  int channels_ = 0;
  int64_t length_ = 0;
};

}  // namespace

// The comments at its top may be longer than the head.
bool LooksLikeTs(const std::string& path, std::string_view head) {
  if (path.ends_with(".ts") && head.starts_with('#') && !head.starts_with("#!")) return true;
  const std::string text = "\n" + Lowercase(head);
  return text.find("\n@problemname") != std::string::npos;
}

std::unique_ptr<Source> OpenTs(const std::string& path, const ReadOptions& options) {
  return std::make_unique<TsSource>(path, options);
}

}  // namespace niti
