#include "core/data/load.h"

#include <algorithm>
#include <bit>
#include <set>
#include <utility>

#include "core/base/digest.h"
#include "core/base/error.h"
#include "core/base/files.h"
#include "core/base/log.h"
#include "core/base/text.h"
#include "core/data/arrays/target_arrays.h"
#include "core/data/class_names.h"
#include "core/data/class_targets.h"
#include "core/data/encoder.h"
#include "core/data/row_order.h"
#include "core/data/sample_store.h"
#include "core/nn/feature_cache.h"

namespace niti {
namespace {

// Turns each sample's recording into its stretch. Recordings stay whole where there are many. A
// long one is cut into stretches of at least four windows' length, so that little is lost between
// them.
void CutStretches(const FeatureSpec& feature_spec, std::vector<uint32_t>& recordings) {
  constexpr size_t kEnoughStretches = 32;
  const size_t least = CeilDiv(4 * feature_spec.window, std::max(feature_spec.stride, 1));
  const size_t length = std::max(least, std::bit_floor(recordings.size() / kEnoughStretches));
  uint32_t stretch = 0;
  for (auto first = recordings.begin(); first != recordings.end(); ++stretch) {
    const auto end = std::upper_bound(first, recordings.end(), *first);
    for (size_t count = 0; first != end; ++first) {
      if (count++ == length && std::cmp_greater_equal(end - first, length)) {
        count = 1;
        ++stretch;
      }
      *first = stretch;
    }
  }
}

class Loader {
 public:
  Loader(const Source& source, const Schema& schema, const LoadRules& rules)
      : source_(source),
        schema_(schema),
        rules_(rules),
        classes_(schema.classes),
        class_targets_(schema),
        encoder_(schema),
        order_(source),
        data_{.shape =
                  Reshaped(source.layout().shape, {.shape = schema.shape}, source.layout().path)},
        inputs_(schema.shape.size()) {
    if (rules.labelled)
      data_.targets.shape = schema.task().objective().TargetShape(schema.shape, schema.Outputs());
    const FeatureSpec& spec = source.layout().feature_spec;
    if (spec.horizon > 0) data_.reach = CeilDiv(spec.horizon, std::max(spec.stride, 1));
    if (schema.feature_spec.window > 0 && !schema.imported && spec.horizon == 0)
      data_.pitch /= schema.feature_spec.window;
  }

  Dataset Load() && {
    source_.LogWarnings();
    source_.ForEach([this](const Sample& sample) { Take(sample); });
    if (data_.rows.empty() && !unknown_class_.empty()) throw InputError(unknown_class_);
    if (data_.rows.empty())
      throw InputError(source_.layout().path, " has no samples",
                       unlabelled_ > 0 ? " with a label" : "");
    if (unlabelled_ > 0)
      source_.Note(Concat("left out, with no label: ", Counted(unlabelled_, "sample")));
    if (const std::string& normal = source_.layout().feature_spec.normal;
        !normal.empty() && rules_.labelled && std::ranges::count(data_.labels, 0) == 0) {
      LogWarning("no sample of ", source_.layout().path, " has the label '", Printable(normal),
                 "' that 'normal' names; check its spelling, and 'label-column'");
    }
    data_.features = std::make_shared<FeatureCache>(store_.spare_bytes());
    if (schema_.imported)
      data_.exponents = std::make_shared<std::vector<int8_t>>(std::move(exponents_));
    if (!data_.stretches.empty()) CutStretches(schema_.feature_spec, data_.stretches);
    if (unnamed_ > 0) {
      source_.Warn(Concat("left out, since ", first_unnamed_,
                          " is no class: ", Counted(unnamed_, "sample")));
    }
    class_targets_.unknown().Warn(source_);
    data_.values = store_.Finish();
    order_.Choose(data_);
    return std::move(data_);
  }

 private:
  void Take(const Sample& sample) {
    CheckNotStopped(source_.layout().stop);
    CheckValues(sample, source_.layout());
    const int64_t size = std::ssize(inputs_);
    unstored_ = schema_.imported ? size : std::min(size, unstored_ + size - sample.shared);
    const std::optional<int32_t> label = LabelOf(sample);
    if (!label) return;
    const std::span<int8_t> inputs = std::span(inputs_).first(std::exchange(unstored_, 0));
    const int exponent = encoder_.Encode(sample.values.last(inputs.size()), inputs);
    if (schema_.imported) exponents_.push_back(static_cast<int8_t>(exponent));
    store_.Append(inputs);
    stored_ += std::ssize(inputs);
    if (stored_ / data_.pitch > kMaxSamples)
      throw InputError(source_.layout().path, " has more than ", kMaxSamples, " samples or rows");
    data_.rows.push_back((stored_ - size) / data_.pitch);
    data_.labels.push_back(*label);
    if (sample.recording >= 0) data_.stretches.push_back(sample.recording);
    if (rules_.labelled) order_.Add(sample);
    if (rules_.observe) rules_.observe(sample);
  }

  // Nothing for a sample that is left out.
  std::optional<int32_t> LabelOf(const Sample& sample) {
    if (!rules_.labelled) return -1;
    const Task& task = schema_.task();
    switch (task.label_kind()) {
      case LabelKind::kClass:
        if (sample.label.empty()) break;
        return ClassOf(sample);
      case LabelKind::kNumbers:
        if (sample.targets.empty()) break;
        encoder_.AppendTargets(sample, data_.targets.values);
        return -1;
      case LabelKind::kArrays:
        if (sample.targets.empty()) throw InputError(LackOfTargets(sample.file, schema_.signature));
        encoder_.AppendTargetArrays(sample, data_.targets.values);
        return -1;
      case LabelKind::kClassSet:
      case LabelKind::kBoxes:
      case LabelKind::kMask:
        if (sample.label.empty()) break;
        class_targets_.Append(sample, data_.targets.values);
        return -1;
      case LabelKind::kNormalOrNot:
        if (sample.label.empty()) break;
        return IsNormalLabel(sample.label, source_.layout().feature_spec) ? 0 : 1;
    }
    if (!task.is_supervised()) return -1;
    if (!source_.layout().may_lack) throw InputError(PlaceOf(sample), " has no label");
    ++unlabelled_;
    return std::nullopt;
  }

  std::optional<int32_t> ClassOf(const Sample& sample) {
    const std::optional<int32_t> match = classes_.Find(sample.label);
    if (match && schema_.classes[*match] != sample.label && respelt_.emplace(sample.label).second) {
      source_.Note(Concat("class '", Printable(sample.label), "' is taken for the job's '",
                          Printable(schema_.classes[*match]), "'"));
    }
    if (match) return match;
    const std::string refusal =
        Concat(PlaceOf(sample), " has class '", Printable(sample.label),
               "', which is not one of the job's (", ListOf(schema_.classes),
               "); mend the label, or start a job that lists it in 'classes'");
    if (unknown_class_.empty()) unknown_class_ = refusal;
    // Edge Impulse calls a recording so until somebody labels it.
    if (!rules_.leave_out &&
        IsOneOf(FoldedName(sample.label), {"unknown", "unlabeled", "unlabelled"})) {
      if (unnamed_++ == 0)
        first_unnamed_ = Concat("the label '", sample.label, "' of ", sample.file);
      return std::nullopt;
    }
    if (!rules_.leave_out) throw InputError(refusal);
    rules_.leave_out(sample);
    return std::nullopt;
  }

  const Source& source_;
  const Schema& schema_;
  const LoadRules& rules_;
  ClassFinder classes_;
  ClassTargets class_targets_;
  Encoder encoder_;
  RowOrder order_;
  Dataset data_;
  SampleStore store_;
  std::vector<int8_t> inputs_;
  std::vector<int8_t> exponents_;
  int64_t stored_ = 0;
  int64_t unstored_ = 0;  // how many of the newest sample's last values the store lacks
  int64_t unlabelled_ = 0;
  int64_t unnamed_ = 0;
  std::string first_unnamed_;
  std::set<std::string> respelt_;
  std::string unknown_class_;  // the first sample of another class
};

}  // namespace

ReadOptions OptionsFor(const Schema& schema, ReadOptions options) {
  const FeatureSpec own = std::exchange(options.feature_spec, schema.feature_spec);
  if (own.stride > 0 && schema.feature_spec.window > 0) options.feature_spec.stride = own.stride;
  if (!own.series_column.empty()) options.feature_spec.series_column = own.series_column;
  if (!own.normal.empty()) options.feature_spec.normal = own.normal;
  options.rules = options.rules.Over(schema.rules);
  options.rules.rate = schema.rules.rate > 0 ? schema.rules.rate : kNoRate;
  options.settled = true;
  options.shape = schema.shape;
  options.centre_crop = schema.crops_photos();
  options.columns = schema.columns;
  options.classes = schema.classes;
  options.signature = schema.signature;
  options.usual_label_column = schema.label_column;
  return options;
}

Dataset LoadDataset(const Source& source, const Schema& schema, const LoadRules& rules) {
  return Loader(source, schema, rules).Load();
}

void LogLayout(const Layout& layout, int64_t samples) {
  const Shape& shape = layout.shape;
  LogInfo(layout.path, ": ", layout.format, ", ", Counted(samples, "sample"), " of ",
          shape.pixels() == 1 ? Concat(shape.channels, " features") : ToString(shape));
  for (const std::string& note : layout.notes) LogInfo("  ", note);
}

std::string DataSha256(const Dataset& data) {
  Hasher hasher;
  for (int64_t n = 0; n < data.size(); ++n)
    hasher.Add(BytesOf(std::span(data.sample(n), data.shape.size())));
  hasher.Add(BytesOf(data.labels));
  hasher.Add(BytesOf(data.targets.values));
  if (data.exponents) hasher.Add(BytesOf(*data.exponents));
  return Hex(hasher.Finish());
}

}  // namespace niti
