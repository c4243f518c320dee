#include "core/export/cpp/export.h"

#include <algorithm>
#include <array>
#include <cctype>
#include <cmath>
#include <numeric>
#include <set>
#include <utility>

#include "core/base/error.h"
#include "core/base/text.h"
#include "core/data/encoder.h"
#include "core/device/calendar.h"
#include "core/device/sound_front_end.h"
#include "core/dsp/log_mel.h"
#include "core/export/cpp/folder.h"
#include "core/export/cpp/plan_source.h"
#include "core/export/cpp/write_folder.h"
#include "core/firmware/slots.h"
#include "core/nn/dataset.h"
#include "core/task/graph_outputs.h"

namespace niti {
namespace {

// Measured on a Cortex-M4, with GCC's -O2.
constexpr int kStackBytes = 1800;
constexpr int kRuntimeCodeBytes = 3500;
constexpr int kDoubleCodeBytes = 3000;
constexpr int kFunctionCodeBytes = 600;
constexpr int kSoundCodeBytes = 3000;
constexpr int kMapCodeBytes = 2000;
constexpr int kTrainerCodeBytes = 17000;
constexpr int kTrainerBytes = 1500;  // of variables, and of more stack

class CppWriter {
 public:
  CppWriter(const Model& model, DeviceOptions options)
      : model_(model),
        schema_(model.schema),
        spec_(schema_.feature_spec),
        options_(std::move(options)),
        min_confidence_(TakeMinConfidence(options_.events, schema_)) {}

  Exported Write() && {
    exported_.caller_steps = StepsOfAnyCaller(schema_);
    If("trainable", options_.training.has_value());
    if (options_.training) {
      WriteTraining(*options_.training);
    } else {
      WriteNetwork();
    }
    WriteInput();
    if (spec_.window > 0) WriteWindow();
    if (spec_.sample_rate > 0) WriteSound();
    WriteAnswer();
    exported_.flash_bytes = RoundUp<int64_t>(code_bytes_ + source_.bytes(), 1000);
    exported_.ram_bytes = RoundUp<int64_t>(arena_bytes_ + state_bytes_ + kStackBytes, 1000);
    WriteFiles();
    return std::move(exported_);
  }

 private:
  template <typename Value>
  void Set(const char* key, const Value& value) {
    fields_.values[key] = Concat(value);
  }
  bool If(const char* key, bool holds) {
    if (holds) fields_.conditions.insert(key);
    return holds;
  }

  // An indented block of Markdown, in which names from the data stay text.
  void SetBlock(const char* key, const std::vector<std::string>& lines) {
    std::string block;
    for (const std::string& line : lines) block += Concat("\n    ", Printable(line, 1000));
    If(key, !lines.empty());
    Set(key, block);
  }

  void AddKernels(const DevicePlan& plan) {
    for (size_t i = 0; i < plan.kernels.size(); ++i) {
      const DeviceKernel& kernel = plan.kernels[i];
      sources_.insert(kernel.sources.begin(), kernel.sources.end());
      if (counted_.insert(kernel.name).second) code_bytes_ += kernel.code_bytes;
      if (AppliesFunction(plan.nodes[i]) &&
          counted_.insert(Concat(plan.nodes[i].attributes.elementwise.function)).second)
        code_bytes_ += kFunctionCodeBytes;
    }
  }

  void WritePrediction(const DevicePlan& plan, int input, int output) {
    WritePlan("Prediction", plan, model_.architecture, source_);
    AddKernels(plan);
    Set("input_value", input);
    Set("output_value", output);
    If("accumulators", plan.values[output].type.dtype == DataType::kInt32);
  }

  void WriteNetwork() {
    auto [graph, values] =
        DevicePredictionGraph(model_, FixedScalesOf(model_), model_.architecture.tensors().size());
    DevicePlanner planner(std::move(graph), model_.architecture, sizeof(int32_t));
    arena_bytes_ = planner.ArenaBytes();
    const DevicePlan plan = std::move(planner).Finish(0, arena_bytes_);
    WritePrediction(plan, plan.NumberOf(values.input), plan.NumberOf(OutputOf(values)));
  }

  void WriteTraining(const DeviceTraining& training) {
    const TrainingPlan plan = PlanTraining(model_, training.recipe);
    const firmware::Program& program = plan.program;
    WritePrediction(plan.prediction, program.predicted.input, program.predicted.output);
    WriteProgram(plan, model_.architecture, training.recipe, training.seed, source_);
    AddKernels(plan.training);
    for (const char* name : {"firmware", "losses", "personaliser", "slots", "work_runner"})
      sources_.insert(Concat("core/firmware/", name, ".cc"));
    arena_bytes_ = plan.arena_bytes;
    shared_start_ = plan.shared_start;
    state_bytes_ += kTrainerBytes;
    code_bytes_ += kTrainerCodeBytes;
    exported_.training = {.batch = training.recipe.batch,
                          .freeze = training.recipe.freeze,
                          .weights = program.layout.values,
                          .slot_bytes = firmware::Slots::BytesOfEach(program.layout)};
    exported_.files["job.toml"] = training.job_file;
    Set("batch", training.recipe.batch);
    Set("slot_bytes", exported_.training->slot_bytes);
    Set("sample_values", schema_.shape.size());
    Set("sample_targets", model_.architecture.target_shape().size());
    If("regression", program.loss == firmware::Loss::kRegression);
  }

  void WriteInput() {
    const Shape& shape = schema_.shape;
    source_.Doubles("kMeans", schema_.ChannelMeans());
    source_.Doubles("kDeviations", schema_.ChannelDeviations());
    source_.Line(Concat("constexpr InputScaling kScaling = {", shape.size(), ", ", shape.channels,
                        ", kMeans, kDeviations, ", schema_.compressed ? "true" : "false", ", ",
                        schema_.imported ? "true" : "false", ", ", kInputExponent, "};"));
    Set("height", shape.height);
    Set("width", shape.width);
    // The calendar has a call of its own.
    const int calendar = If("calendar", spec_.has_calendar) ? kCalendarInputs : 0;
    Set("channels", shape.channels - calendar);
    Set("input_size", shape.pixels() * (shape.channels - calendar));
    Set("row_size", schema_.RowSize() - calendar);
    if (If("forecasts", schema_.task().forecasts())) {
      Set("series", spec_.targets.size());
      Set("horizon", spec_.horizon);
    }
    If("image", IsImage(schema_));
    std::vector<std::string> names = InputNames(schema_.columns, spec_);
    if (If("columns", std::ssize(names) == schema_.RowSize())) {
      names.resize(names.size() - calendar);
      source_.Texts("kInputNames", names);
      SetBlock("inputs", names);
    }
    if (!If("categories", !spec_.categories.empty())) return;
    std::vector<std::string> values;
    std::vector<int32_t> starts = {0};
    for (const Category& category : spec_.categories) {
      values.insert(values.end(), category.values.begin(), category.values.end());
      starts.push_back(static_cast<int32_t>(values.size()));
    }
    source_.Texts("kCategoryValues", values);
    source_.Integers("kCategoryStarts", "int32_t", sizeof(int32_t), starts);
    Set("category_count", spec_.categories.size());
    Set("numbers", schema_.Numbers());
  }

  void WriteWindow() {
    const int stride = StrideFor(options_.events, schema_, options_.stride);
    If("window", true);
    If("rows", spec_.sample_rate == 0);
    Set("window", spec_.window);
    Set("stride", stride);
    state_bytes_ += schema_.shape.size() * (spec_.sample_rate > 0 ? 2 : 4);
    if (!If("events", options_.events.are_wanted)) return;
    const EventSettings settings(options_.events, schema_, stride);
    const EventRules rules = settings.rules();
    source_.Integers(
        "kIsBackground", "uint8_t", 1,
        std::vector<int32_t>(rules.is_background, rules.is_background + rules.classes));
    source_.Line(Concat("constexpr EventRules kEventRules = {", rules.classes, ", ",
                        rules.smoothing, ", ", rules.min_confidence, ", kIsBackground};"));
    state_bytes_ += int64_t{4} * rules.classes * rules.smoothing;
  }

  void WriteSound() {
    const int to = spec_.sample_rate;
    const int from = options_.pcm_rate > 0 ? static_cast<int>(options_.pcm_rate) : to;
    const MelFilters filters(to);
    const std::vector<int32_t> taps =
        from == to ? std::vector<int32_t>{0} : Resampler(from, to).Taps();
    const ResamplerTables resampler{from / std::gcd(from, to), to / std::gcd(from, to),
                                    static_cast<int>(taps.size()) - 1, nullptr};
    const int64_t size = std::ssize(filters.window);
    source_.Integers("kTaps", "int32_t", sizeof(int32_t), taps);
    source_.Integers("kHann", "int32_t", sizeof(int32_t), filters.window);
    source_.Integers("kTwiddles", "int32_t", sizeof(int32_t), filters.twiddles);
    source_.Integers("kPlaces", "int32_t", sizeof(int32_t), filters.places);
    source_.Line(Concat("constexpr SoundTables kSound = {{", resampler.from, ", ", resampler.to,
                        ", ", resampler.reach, ", kTaps}, {", size,
                        ", kHann, kTwiddles, kPlaces}, ", to / kFramesPerSecond, "};"));
    If("sound", true);
    Set("pcm_rate", from);
    // The network is idle while a frame is transformed.
    arena_bytes_ = std::max(arena_bytes_, shared_start_ + size * int64_t{sizeof(Complex)});
    Set("shared_start", shared_start_);
    state_bytes_ += 4 * (size + resampler.held());
    code_bytes_ += kSoundCodeBytes;
    if (!If("band_steps", !schema_.imported && schema_.shape.channels == 1)) return;
    source_.Integers("kBandSteps", "int16_t", sizeof(int16_t), BandSteps());
    code_bytes_ -= kDoubleCodeBytes;
  }

  // See InputOfBand.
  std::vector<int32_t> BandSteps() const {
    const Encoder encoder(schema_);
    std::vector<int32_t> steps;
    for (int32_t band = 0; band < INT16_MAX; ++band) {
      int8_t input = 0;
      encoder.Encode(std::array{std::ldexp(band, -kBandBits)}, {&input, 1});
      steps.resize(std::max<size_t>(steps.size(), input + 127), band);
    }
    steps.resize(254, INT16_MAX);
    return steps;
  }

  void WriteAnswer() {
    const Task& task = schema_.task();
    const int64_t outputs = model_.architecture.output_shape().size();
    Set("output_size", outputs);
    if (!fields_.conditions.contains("accumulators")) state_bytes_ += 4 * outputs;
    if (If("names", task.names_classes())) source_.Texts("kClassNames", schema_.classes);
    Set("class_count", schema_.classes.size());
    Set("min_confidence",
        std::max<int64_t>(min_confidence_, task.has_annotations() ? kLeastConfidence : 0));
    if (If("map", task.head().has_value())) WriteMap();
    if (If("classes", task.has_classes())) {
      state_bytes_ += outputs;
    } else if (task.has_class_sets()) {
      If("class_set", task.label_kind() == LabelKind::kClassSet);
    } else if (If("score", task.objective().has_threshold())) {
      Set("threshold", model_.threshold);
      Set("is_compressed", schema_.imported ? "false" : "true");
    } else if (If("targets", task.has_numeric_labels())) {
      If("own_targets", schema_.signature.outputs.empty());
      source_.Texts("kTargetNames", spec_.targets);
      if (!task.forecasts()) source_.Doubles("kTargetMeans", schema_.target_mean);
      source_.Doubles("kTargetDeviations", schema_.target_deviation);
      Set("value_count", outputs);
    } else {
      WriteTensors();
    }
    If("values", fields_.values.contains("value_count"));
  }

  void WriteMap() {
    const Shape map = model_.architecture.output_shape();
    Set("map_height", map.height);
    Set("map_width", map.width);
    Set("map_channels", map.channels);
    code_bytes_ += kMapCodeBytes;
    If("mask", schema_.task().label_kind() == LabelKind::kMask);
    if (If("boxes", schema_.task().label_kind() == LabelKind::kBoxes))
      state_bytes_ += kMostFoundBoxes * sizeof(Box);
  }

  void WriteTensors() {
    std::vector<int32_t> indices;
    std::vector<int32_t> starts = {0};
    std::vector<std::string> names;
    for (const OutputTensor& tensor : OutputTensorsOf(schema_.task(), schema_.output_spec())) {
      std::ranges::copy(tensor.Indices(), std::back_inserter(indices));
      starts.push_back(static_cast<int32_t>(indices.size()));
      names.push_back(tensor.name);
      if (tensor.ending != FinalFunction::kNone)
        exported_.caller_steps.push_back(FinalFunctionStep(tensor));
    }
    If("tensors", true);
    source_.Integers("kValueIndices", "int32_t", sizeof(int32_t), indices);
    source_.Integers("kTensorStarts", "int32_t", sizeof(int32_t), starts);
    source_.Texts("kTensorNames", names);
    Set("tensor_count", names.size());
    Set("value_count", indices.size());
  }

  void WriteFiles() {
    const std::string name = options_.name.empty() ? "model" : options_.name;
    const std::string library = name == "model" ? name : name + "_model";
    std::string upper = name;
    for (char& c : upper) c = static_cast<char>(std::toupper(c));
    Set("mark", kCppExportMark);
    Set("name", name);
    Set("NAME", upper);
    Set("library", library);
    Set("version", NITI_VERSION);
    Set("sha256", ModelSha256(model_.weights));
    Set("arena_bytes", arena_bytes_);
    Set("flash", FormatBytes(exported_.flash_bytes));
    Set("ram", FormatBytes(exported_.ram_bytes));
    Set("multiply_adds", MultiplyAdds(model_.architecture));
    SetBlock("steps", exported_.caller_steps);
    std::string includes;
    for (const std::string& path : sources_) includes += Concat("\n#include \"", path, "\"");
    Set("kernels", includes.substr(1));
    if (exported_.training) {
      exported_.training->arena_bytes = arena_bytes_;
      Set("training_declarations", FilledTemplate("training.h.in", fields_));
      Set("training_definitions", FilledTemplate("training.cc.in", fields_));
    }
    std::map<std::string, std::string>& files = exported_.files;
    for (const char* file :
         {"model.h", "model.cc", "example.cc", "CMakeLists.txt", "library.properties", "README.md"})
      files[file] = FilledTemplate(Concat(file, ".in"), fields_);
    files["examples/predict/predict.ino"] = FilledTemplate("predict.ino.in", fields_);
    files["constants.inc"] =
        "// The model's weights, its plan and its tables, for model.cc.\n\n" + source_.text();
    files["src/" + library + ".h"] = kForwardingHeader;
    files["src/model.cpp"] = "// Arduino compiles only this folder.\n#include \"../model.cc\"\n";
    AddIncludedSources(files.at("model.cc"), files);
    AddOwnSource("LICENSE", files);
  }

  const Model& model_;
  const Schema& schema_;
  const FeatureSpec& spec_;
  DeviceOptions options_;
  int64_t min_confidence_;
  std::set<std::string> sources_ = {"core/runtime/plan.cc", "core/runtime/streamed/stream.cc"};
  std::set<std::string> counted_;  // the kernels and functions that `code_bytes_` has
  ConstantSource source_;
  TemplateFields fields_;
  Exported exported_;
  int64_t arena_bytes_ = 0;
  int64_t shared_start_ = 0;  // of the part of the arena that is free between calls
  int64_t state_bytes_ = 128;
  int64_t code_bytes_ = kRuntimeCodeBytes + kDoubleCodeBytes;
};

}  // namespace

void CheckDeviceOptions(const DeviceOptions& options, const Schema& schema) {
  constexpr size_t kLongestName = 32;
  constexpr int kMostTaps = 1 << 15;
  const std::string& name = options.name;
  if (name.size() > kLongestName || name.find_first_of("0123456789_") == 0 ||
      name.find_first_not_of("abcdefghijklmnopqrstuvwxyz0123456789_") != std::string::npos) {
    throw InputError("the name '", Printable(name), "' is not a small letter and then up to ",
                     kLongestName - 1, " small letters, digits and underscores");
  }
  const FeatureSpec& spec = schema.feature_spec;
  if (options.stride > 0 && spec.window == 0)
    throw InputError("a stride is for a model of windows, and this one takes single samples");
  if (options.pcm_rate > 0 && spec.sample_rate == 0)
    throw InputError("a PCM rate is for a model of sound, and this is none");
  if (options.pcm_rate > 0 &&
      std::ssize(Resampler(static_cast<int>(options.pcm_rate), spec.sample_rate).Taps()) >
          kMostTaps) {
    throw InputError("sound at ", options.pcm_rate,
                     " Hz has too little in common with the model's ", spec.sample_rate,
                     " Hz to be resampled on a device; give the nearest multiple of 100 Hz");
  }
  EventOptions events = options.events;
  TakeMinConfidence(events, schema);
  if (events.are_wanted) EventSettings(events, schema, 1);
}

Exported ExportCpp(const Model& model, const DeviceOptions& options) {
  return CppWriter(model, options).Write();
}

}  // namespace niti
