#include "core/data/arrays/array_source.h"

#include <algorithm>
#include <array>
#include <filesystem>
#include <nlohmann/json.hpp>
#include <optional>
#include <utility>

#include "core/base/error.h"
#include "core/base/log.h"
#include "core/base/text.h"
#include "core/base/toml_file.h"
#include "core/data/arrays/array.h"
#include "core/data/arrays/label_array.h"
#include "core/data/arrays/sample_order.h"
#include "core/data/arrays/target_arrays.h"
#include "core/data/zip.h"
#include "core/nn/architecture.h"

namespace niti {
namespace {

constexpr std::array kDataWords = {"images", "image",   "imgs", "features",
                                   "inputs", "samples", "data", "x"};
constexpr std::array kLabelWords = {"labels", "label", "targets", "target", "y"};

struct ArrayPlaces {
  ArrayPlace samples;
  std::optional<ArrayPlace> labels;
  std::optional<ArrayPlace> columns;
  bool has_feature_spec = false;    // it was partitioned from a table
  std::vector<ArrayPlace> targets;  // numbers, in place of labels
};

class ArraySource : public Source {
 public:
  ArraySource(ArrayPlaces places, const ReadOptions& options)
      : places_(std::move(places)),
        kind_(options.feature_spec.task->label_kind()),
        numeric_labels_(options.feature_spec.task->has_numeric_labels()) {
    const ArrayReader samples(places_.samples);
    layout_.path = places_.samples.path;
    const bool held = places_.samples.held != nullptr;
    layout_.format = !held && LooksLikeIdx(HeadOf(layout_.path, 4)) ? "IDX" : "NumPy";
    layout_.may_lack = held && !options.refuses_missing;
    layout_.shape = Reshaped(FindShape(samples, options), options, samples.name());
    if (places_.has_feature_spec) ReadFeatureSpec(options);
    if (places_.columns) ReadColumns(*places_.columns);
    order_ = MatchColumns(layout_, options);
    if (options.feature_spec.task->has_array_labels()) {
      const std::optional<ArrayPlace> joined = std::exchange(places_.labels, {});
      if (options.signature.outputs.empty()) return;
      if (joined && places_.targets.empty()) places_.targets = {*joined};
      CheckTargets(places_.targets, samples.rows(), options.signature);
    }
    if (!places_.labels) return;
    const ArrayReader labels(*places_.labels);
    if (labels.rows() != samples.rows()) {
      throw InputError(samples.name(), " has ", samples.rows(), " samples, but ", labels.name(),
                       " has ", labels.rows(), " labels");
    }
    if (numeric_labels_ && std::ssize(layout_.feature_spec.targets) != labels.row_size())
      layout_.feature_spec.targets = UnnamedTargets(std::min(labels.row_size(), kMaxFan + 1));
    if (!held) layout_.notes.push_back("labels from " + labels.name());
    if (!numeric_labels_) return;
    places_.targets = {*places_.labels};
    places_.labels.reset();
  }

  void ForEach(const Visit& visit) const override {
    ArrayReader samples(places_.samples);
    std::optional<LabelArray> labels;
    if (places_.labels) labels.emplace(*places_.labels, kind_, layout_.shape);
    std::vector<ArrayReader> parts(places_.targets.begin(), places_.targets.end());
    const auto has_other_rows = [&](const auto& array) { return array.rows() != samples.rows(); };
    if (samples.row_size() != layout_.shape.size() || (labels && has_other_rows(*labels)) ||
        std::ranges::any_of(parts, has_other_rows)) {
      throw InputError(layout_.path, " changed while it was being read");
    }
    std::vector<double> stored(samples.row_size());
    const bool moves = planes_ > 1 || !order_.empty();
    std::vector<double> moved(moves ? stored.size() : 0);
    std::vector<double> targets;
    for (int64_t row = 1; row <= samples.rows(); ++row) {
      samples.ReadNumbers(stored);
      if (planes_ > 1) MoveChannelsLast(stored, planes_, moved);
      for (size_t i = 0; i < order_.size(); ++i) moved[i] = stored[order_[i]];
      targets.clear();
      for (ArrayReader& part : parts) {
        targets.resize(targets.size() + part.row_size());
        part.ReadNumbers(std::span(targets).last(part.row_size()));
      }
      Sample sample{moves ? moved : stored, "", layout_.path, row, targets};
      if (labels) labels->Read(sample);
      visit(sample);
    }
    if (labels) labels->mended().Warn(*this);
  }

 private:
  Shape FindShape(const ArrayReader& array, const ReadOptions& options) {
    const std::vector<int> sizes(array.dimensions().begin() + 1, array.dimensions().end());
    if (sizes.size() > 3)
      throw InputError(array.name(), " has ", sizes.size() + 1, " dimensions, and the most is 4");
    if (options.signature.input_order != InputOrder::kUnknown && options.shape &&
        options.shape->size() == array.row_size() &&
        (options.shape->pixels() > 1 || options.channels.empty()))
      return FitToSignature(array, *options.shape, options);
    if (sizes.size() < 2) return {1, 1, static_cast<int>(array.row_size())};
    if (sizes.size() == 2 && options.channels != "first") {
      if (options.channels.empty() && sizes[0] != sizes[1] && std::min(sizes[0], sizes[1]) > 1 &&
          options.shape == Shape{1, sizes[1], sizes[0]}) {
        LogWarning(array.name(), ": samples of ", sizes[0], "x", sizes[1], " are reshaped to ",
                   ToString(*options.shape), "; to transpose them, give --channels first");
      }
      return {sizes[0], sizes[1], 1};
    }
    const Shape first =
        sizes.size() == 2 ? Shape{1, sizes[1], sizes[0]} : Shape{sizes[1], sizes[2], sizes[0]};
    const Shape last{sizes[0], sizes[1], sizes.back()};
    bool is_first = options.channels == "first";
    if (options.channels.empty() && options.shape != last) {
      const bool few_first = first.channels <= 4;
      if (options.shape != first && few_first == (last.channels <= 4) && sizes[0] != sizes[1] &&
          sizes[1] != sizes[2]) {
        throw InputError(array.name(), ": samples of ", ToString(last),
                         " could have their channels first or last; give --channels");
      }
      is_first = options.shape == first || (sizes[0] != sizes[1] && sizes[1] == sizes[2]) ||
                 (few_first && last.channels > 4);
    }
    layout_.notes.emplace_back(is_first ? "channels first" : "channels last");
    if (is_first) planes_ = first.channels;
    return is_first ? first : last;
  }

  // A network that takes rows gets an array's values in the order that they have.
  Shape FitToSignature(const ArrayReader& array, const Shape& shape, const ReadOptions& options) {
    if (shape.pixels() == 1) return shape;
    const bool is_first =
        HasChannelsFirst(std::span(array.dimensions()).subspan(1), shape, options, array.name());
    if (shape.channels > 1)
      layout_.notes.emplace_back(is_first ? "channels first" : "channels last");
    if (is_first) planes_ = shape.channels;
    return shape;
  }

  void ReadFeatureSpec(const ReadOptions& options) {
    const std::unique_ptr<ByteStream> stream = OpenZipEntry(layout_.path, kFeatureSpecEntry);
    const FeatureSpec feature_spec = FeatureSpecFromJson(
        ParseJson(stream->Take(std::min<int64_t>(stream->MostBytes(), 1 << 24)), stream->name()));
    if (feature_spec.Indicators() > layout_.shape.channels)
      throw InputError(stream->name(), " does not fit the samples");
    layout_.feature_spec.categories = feature_spec.categories;
    if (numeric_labels_) layout_.feature_spec.targets = feature_spec.targets;
    layout_.may_lack = !options.refuses_missing;
  }

  void ReadColumns(const ArrayPlace& place) {
    ArrayReader names(place);
    if (!names.type().is_text() ||
        names.rows() != layout_.shape.size() - layout_.feature_spec.Indicators())
      return;
    for (int64_t i = 0; i < names.rows(); ++i) layout_.columns.push_back(names.ReadName());
  }

  ArrayPlaces places_;
  LabelKind kind_;
  bool numeric_labels_;
  int planes_ = 1;
  std::vector<size_t> order_;
};

// The name in lower case with its numbered IDX suffix gone and each of `words` made "*", so that
// "X_train.npy" and "y_train.npy" come out alike. Empty if it has none of the words.
std::string PairingKey(const std::string& name, std::span<const char* const> words) {
  std::string plain = Lowercase(name);
  std::ranges::replace_if(plain, [](char c) { return c == '_' || c == '.' || c == ' '; }, '-');
  std::string key;
  bool found = false;
  for (const std::string& word : Split(plain, '-')) {
    const bool role = std::ranges::find(words, word) != words.end();
    found = found || role;
    if (!word.starts_with("idx") && word != "gz" && word != "ubyte")
      key += (role ? "*" : word) + "-";
  }
  return found ? key : "";
}

std::optional<std::string> LabelsFor(const std::string& name,
                                     const std::vector<std::string>& names) {
  const std::string key = PairingKey(name, kDataWords);
  const auto match = std::ranges::find(
      names, key, [](const std::string& other) { return PairingKey(other, kLabelWords); });
  return key.empty() || match == names.end() ? std::nullopt : std::optional(*match);
}

// The entry that holds the main or the test samples, by its usual name.
std::optional<std::string> FindSamples(const std::vector<std::string>& entries, bool test) {
  const std::vector<std::string> main = {"*-train-npy-", "train-*-npy-", "*-npy-"};
  const std::vector<std::string> held = {"*-test-npy-", "test-*-npy-", "*-val-npy-", "val-*-npy-"};
  for (const std::string& key : test ? held : main) {
    const auto match = std::ranges::find(
        entries, key, [](const std::string& entry) { return PairingKey(entry, kDataWords); });
    if (match != entries.end()) return *match;
  }
  if (!test && entries.size() <= 2 && std::ranges::count(entries, "arr_0.npy") > 0)
    return "arr_0.npy";
  return std::nullopt;
}

}  // namespace

bool IsLabelsFile(const std::string& path) {
  return !PairingKey(std::filesystem::path(path).filename(), kLabelWords).empty();
}

std::unique_ptr<Source> OpenArrayFile(const std::string& path, const ReadOptions& options) {
  ArrayPlaces places{.samples = {path, ""}};
  const std::filesystem::path file(path);
  std::vector<std::string> siblings = ArchivedNames(file.parent_path());
  std::error_code ignored;
  for (const auto& entry : std::filesystem::directory_iterator(file.parent_path() / ".", ignored))
    siblings.push_back(entry.path().filename());
  std::ranges::sort(siblings);
  if (!options.labels_file.empty()) {
    places.labels = {options.labels_file, ""};
  } else if (const std::optional<std::string> labels = LabelsFor(file.filename(), siblings)) {
    places.labels = {file.parent_path() / *labels, ""};
  } else if (options.needs_labels) {
    throw InputError(path,
                     " has no labels file beside it, named with 'labels' for 'images' or 'y' for "
                     "'x'; name one with --labels");
  }
  return std::make_unique<ArraySource>(places, options);
}

std::unique_ptr<Source> OpenArrays(const ArrayPlace& samples,
                                   const std::optional<ArrayPlace>& labels,
                                   const ReadOptions& options) {
  return std::make_unique<ArraySource>(ArrayPlaces{samples, labels}, options);
}

std::unique_ptr<Source> OpenNpz(const std::string& path, const ReadOptions& options, bool test) {
  const std::vector<std::string> entries = ListZip(path);
  const auto has = [&](const std::string& entry) { return std::ranges::count(entries, entry) > 0; };
  const auto require = [&](const std::optional<std::string>& entry, const char* flag) {
    if (entry && has(*entry)) return ArrayPlace{path, *entry};
    if (has("[Content_Types].xml") || has("mimetype"))
      throw InputError(path, " is a spreadsheet or document; save it as CSV or xlsx");
    throw InputError(path, " holds ", entries.empty() ? "nothing" : ListOf(entries),
                     "; name the array to use with ", flag, ", without '.npy'");
  };
  std::optional<std::string> samples = FindSamples(entries, test);
  if (test && (!samples || !options.data_key.empty() || !FindSamples(entries, false)))
    return nullptr;
  if (!samples) samples = FindSamples(entries, true);
  if (!options.data_key.empty()) samples = options.data_key + ".npy";
  ArrayPlaces places{.samples = require(samples, "--data-key")};

  std::optional<std::string> labels = LabelsFor(places.samples.entry, entries);
  if (samples == "arr_0.npy" && has("arr_1.npy")) labels = "arr_1.npy";
  if (!test && !options.label_key.empty()) labels = options.label_key + ".npy";
  if (labels || options.needs_labels) places.labels = require(labels, "--label-key");
  if (options.label_key.empty() &&
      (samples != FindSamples(entries, true) || !FindSamples(entries, false)))
    places.targets = NamedTargets(path, entries, options.signature);
  if (has("feature_names.npy")) places.columns = {path, "feature_names.npy"};
  places.has_feature_spec = has(kFeatureSpecEntry);
  return std::make_unique<ArraySource>(places, options);
}

}  // namespace niti
