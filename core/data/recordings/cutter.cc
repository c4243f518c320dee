#include "core/data/recordings/cutter.h"

#include <algorithm>
#include <map>

namespace niti {

void Cutter::Add(const Sample& row) {
  if (breaks_.IsBefore(row)) End();
  if (step_ == kWholeRow) return Append(row, row.values);
  if (!resampler_) resampler_.emplace(step_, row.values.size() - common_.feature_spec.Indicators());
  resampler_->Add(row.values, [&](std::span<const double> values) { Append(row, values); });
}

void Cutter::Append(const Sample& row, std::span<const double> values) {
  const FeatureSpec& feature_spec = common_.feature_spec;
  if (rows_++ == 0) {
    width_ = row.values.size();
    recording_ = common_.recordings++;
    file_ = row.file;
    owner_ = row.owner;
  }
  const auto size = static_cast<int64_t>(feature_spec.window * width_);
  if (std::ssize(values_) == 2 * size) values_.erase(values_.begin(), values_.begin() + size);
  for (const double value : values)
    values_.push_back(std::isnan(value) && rows_ > 1 ? values_[values_.size() - width_] : value);
  labels_.emplace_back(row.label);
  if (std::ssize(labels_) > feature_spec.window) labels_.pop_front();
  targets_.assign(row.targets.begin(), row.targets.end());
  line_ = row.row;
  time_ = row.time;
  tick_seconds_ = row.tick_seconds;
  if (rows_ >= feature_spec.window && (rows_ - feature_spec.window) % feature_spec.stride == 0)
    Emit();
}

void Cutter::End() {
  const int window = common_.feature_spec.window;
  if (2 * rows_ < window) {
    common_.short_rows += rows_;
  } else if (rows_ < window) {
    std::vector<double> whole((window - rows_) * width_);
    for (size_t i = 0; i < whole.size(); ++i) whole[i] = values_[i % width_];
    values_.insert(values_.begin(), whole.begin(), whole.end());
    ++common_.padded;
    Emit();
  }
  rows_ = 0;
  resampler_.reset();
  values_.clear();
  labels_.clear();
}

// The label that most rows have, or the latest of those. One anomalous row makes the window so.
std::string_view Cutter::Label() const {
  if (std::ranges::count(labels_, labels_.back()) == std::ssize(labels_)) return labels_.back();
  std::map<std::string_view, int64_t> counts;
  std::string_view most;
  for (const std::string& label : labels_) {
    if (label.empty()) continue;
    if (common_.feature_spec.task->label_kind() == LabelKind::kNormalOrNot &&
        !IsNormalLabel(label, common_.feature_spec))
      return label;
    if (++counts[label] >= counts[most]) most = label;
  }
  return most;
}

void Cutter::Emit() {
  const FeatureSpec& feature_spec = common_.feature_spec;
  const int64_t overlap =
      rows_ > feature_spec.window ? std::max(feature_spec.window - feature_spec.stride, 0) : 0;
  common_.visit({.values = std::span(values_).last(feature_spec.window * width_),
                 .label = Label(),
                 .file = file_,
                 .row = line_,
                 .targets = targets_,
                 .owner = owner_,
                 .time = time_,
                 .recording = recording_,
                 .shared = overlap * static_cast<int64_t>(width_),
                 .tick_seconds = tick_seconds_});
}

}  // namespace niti
