#include "api/export.h"

#include <algorithm>
#include <cmath>
#include <filesystem>
#include <nlohmann/json.hpp>
#include <numeric>
#include <utility>

#include "core/base/files.h"
#include "core/base/log.h"
#include "core/base/text.h"
#include "core/data/folder.h"
#include "core/export/cpp/write_folder.h"
#include "core/export/tflite/export.h"
#include "core/job/defaults.h"
#include "core/model/calibration/samples.h"
#include "core/model/onnx_export.h"
#include "core/nn/choose_backend.h"

namespace niti {
namespace {

bool NeedsRanges(FileFormat format) {
  return format == FileFormat::kTflite || format == FileFormat::kOnnxInt8;
}

Exported Converted(const Model& model, FileFormat format, const DeviceOptions& device) {
  switch (format) {
    case FileFormat::kSafetensors:
      break;
    case FileFormat::kOnnx:
      return SingleFile(model, EncodeOnnx(model), sizeof(float));
    case FileFormat::kOnnxInt8:
      return SingleFile(model, EncodeOnnx(model, OnnxForm::kInt8), 1);
    case FileFormat::kTflite:
      return ExportTflite(model);
    case FileFormat::kCpp:
      return ExportCpp(model, device);
  }
  Exported own = SingleFile(model, EncodeModel(model), 1);
  own.caller_steps.clear();
  return own;
}

// A file of the data would otherwise be lost to a slip.
void CheckOutsideData(const std::string& out, const std::string& data) {
  namespace fs = std::filesystem;
  std::error_code missing;
  if (!fs::is_regular_file(out, missing) || !fs::is_directory(data, missing) ||
      *fs::relative(out, data, missing).begin() == "..")
    return;
  const Format format = FormatOf(out);
  if (format != Format::kUnknown && format != Format::kUnread)
    throw InputError("writing ", out, " would replace an input; choose another name");
}

// Standardised data like the model's has a spread of about 1.
void WarnOfUnlikeData(const Dataset& data, const Schema& schema) {
  constexpr double kLeastVariance = 0.01;
  constexpr double kMostMeanSquare = 9;
  const auto count = static_cast<double>(data.size());
  std::vector<double> totals(data.shape.size());
  std::vector<double> squares(totals.size());
  for (int64_t n = 0; n < data.size(); ++n) {
    const double unit = std::ldexp(1.0, data.exponent(n));
    for (size_t i = 0; i < totals.size(); ++i) {
      const double value = data.sample(n)[i] * unit;
      totals[i] += value / count;
      squares[i] += value * value / count;
    }
  }
  double variance = 0;
  for (size_t i = 0; i < totals.size(); ++i)
    variance = std::max(variance, squares[i] - totals[i] * totals[i]);
  const double mean_square = std::reduce(squares.begin(), squares.end()) / std::ssize(squares);
  // An imported network's deviations need not be those of its data.
  const bool is_flat = variance < (schema.imported ? 1e-12 : kLeastVariance);
  const bool is_far = !schema.imported && mean_square > kMostMeanSquare;
  if (is_flat || is_far) {
    LogWarning(is_far ? "these samples are far from the mean" : "these samples hardly differ",
               ", unlike the model's own data, so the ranges may be wrong; check their units");
  }
}

void WarnOfCalibration(const Model& model, const Dataset& data) {
  constexpr int64_t kEnoughSamples = 32;
  if (data.size() < kEnoughSamples)
    LogWarning("so few samples may not stand for others; calibrate on ", kEnoughSamples,
               " or more");
  WarnOfUnlikeData(data, model.schema);
  if (model.extras.contains("epsilon"))
    LogWarning(
        "the ranges come from this data without noise, so the model's epsilon does not cover them");
}

void WarnOfLoss(const OutputAgreement& agreement) {
  constexpr double kFewestSame = 0.9;
  // Classes often stay the same while their scores move.
  const double largest_error = agreement.same_answers ? 0.5 : 0.25;
  if (agreement.same_answers.value_or(1) < kFewestSame || agreement.error > largest_error)
    LogWarning("the result is far from the model; score it before you rely on it");
}

// What was not given is left for a fleet to choose, unless the firmware fixes it.
std::string JobFileFor(const Model& model, const Job& job, const Settings& given) {
  std::string fixed = "# For --job: the settings of a job that this firmware can join.\n";
  std::string open = "\n# Personalising also uses these. A job may choose others.\n";
  for (const JobKey& key : JobKeys()) {
    if (!IsAboutTraining(key)) continue;
    const std::string line = Concat(key.name, " = ", nlohmann::json(key.get(job)).dump(), "\n");
    if (given.contains(key.name) || IsOneOf(key.name, {"batch", "freeze", "optimiser"})) {
      fixed += line;
    } else {
      open += "# " + line;
    }
  }
  // An imported network's numbered classes would otherwise be taken anew from the workers' data.
  if (const Schema& schema = model.schema; schema.imported && !schema.classes.empty())
    fixed += Concat("classes = ", nlohmann::json(schema.classes).dump(), "\n");
  return fixed + open;
}

// What the settings leave open is as in a job that starts from the model.
DeviceTraining TrainingFor(const Model& model, const Settings& settings) {
  Settings given;
  for (const JobKey& key : JobKeys()) {
    if (IsAboutTraining(key) && settings.contains(key.name))
      given[key.name] = settings.at(key.name);
  }
  Settings of_job = given;
  of_job["init"] = "the model";
  const Job job = ParseJob(ChooseByKind(of_job, true, InitFile(model), model.schema, {}).settings);
  if (model.ranges.are_fixed)
    LogWarning("fixed scales do not outlast training, so this export predicts without them");
  return {job.recipe, job.seed, JobFileFor(model, job, given)};
}

}  // namespace

FileFormat ExportOptions::Check() const {
  if (out.empty()) throw InputError("the name to write is empty");
  const FileFormat chosen = format ? *format : FormatOfName(out);
  if (chosen != FileFormat::kCpp) {
    if (std::error_code missing; !format && std::filesystem::is_directory(out, missing))
      throw InputError(out, " is a folder; name a file, or end the name in a slash for C++");
    if (trainable)
      throw InputError("only the format cpp can train; end the name of --out in a slash");
    CheckOutsideData(out, calibration.place.path);
    // Only a warning, since a variable such as NITI_STRIDE may be set for other commands.
    if (!device.are_usual())
      LogWarning("only the format cpp takes a name, a stride, a PCM rate or events");
    CheckModelPath(out, chosen);
  } else if (std::error_code missing; std::filesystem::is_regular_file(
                 out.substr(0, out.find_last_not_of('/') + 1), missing)) {
    throw InputError("the format cpp is a folder, and ", out, " is a file");
  }
  if (trainable && !calibration.place.empty())
    throw InputError(
        "fixed scales do not outlast training; give --trainable or --calibrate, not both");
  return chosen;
}

ExportReport Export(const Model& model, FileFormat format, const ExportOptions& options) {
  constexpr int64_t kLeastLimit = 256;
  const Architecture& architecture = model.architecture;
  const CalibrationData& data = options.calibration;
  if (format == FileFormat::kCpp) CheckDeviceOptions(options.device, model.schema);
  ExportReport report{format};
  report.multiply_adds = MultiplyAdds(architecture);
  Model converted = model;
  Dataset samples;
  std::unique_ptr<Backend> backend;
  if (!data.place.empty()) {
    backend = ChoosePredictionBackend(data.backend, architecture, LogWarning<std::string>);
    samples = LoadSpreadSamples(data.place, data.reading.On(data.backend.threads), model.schema,
                                std::max(CalibrationSampleLimit(architecture), kLeastLimit));
  }
  if (backend && format != FileFormat::kOnnx) {
    converted.ranges =
        ChooseRanges(MeasureRanges(*backend, architecture, model.weights, samples, samples.size()),
                     architecture);
    WarnOfCalibration(model, samples);
  }
  if (converted.ranges.empty() && (NeedsRanges(format) || options.fixes_scales)) {
    throw InputError(options.fixes_scales ? "fixed scales need"
                                          : Concat("the format ", NameOf(format), " needs"),
                     " the range of each activation, which this model lacks; give ",
                     options.fixes_scales ? "--data" : "--calibrate", " with data like the model's",
                     model.extras.contains("epsilon")
                         ? ""
                         : ", or have a fleet measure them with 'niti submit --evaluate'");
  }
  if (backend || options.fixes_scales) converted.ranges.are_fixed = true;
  DeviceOptions device = options.device;
  if (options.trainable) device.training = TrainingFor(model, options.settings);
  report.exported = Converted(converted, format, device);
  if (backend) {
    report.agreement = MeasureAgreement(*backend, model, converted, format, samples);
    WarnOfLoss(*report.agreement);
  }
  const std::map<std::string, std::string> files = std::exchange(report.exported.files, {});
  if (format == FileFormat::kCpp) {
    WriteCppFolder(options.out, files);
  } else {
    WriteFile(options.out, files.at(""));
  }
  return report;
}

nlohmann::json ToJson(const ExportReport& report) {
  nlohmann::json json = {{"format", NameOf(report.format)},
                         {"flash_bytes", report.exported.flash_bytes},
                         {"ram_bytes", report.exported.ram_bytes},
                         {"multiply_adds", report.multiply_adds},
                         {"caller_must", report.exported.caller_steps},
                         {"constants", report.exported.constants}};
  if (const std::optional<TrainingSizes>& sizes = report.exported.training) {
    json.update({{"batch", sizes->batch},
                 {"freeze", sizes->freeze},
                 {"trainable_parameters", sizes->weights},
                 {"arena_bytes", sizes->arena_bytes},
                 {"slot_bytes", sizes->slot_bytes}});
  }
  if (const std::optional<OutputAgreement>& agreement = report.agreement) {
    json.update({{"samples", agreement->samples}, {"output_error", agreement->error}});
    if (agreement->same_answers) json["agreement"] = *agreement->same_answers;
    if (agreement->flagged) json["flagged"] = *agreement->flagged;
  }
  return json;
}

}  // namespace niti
