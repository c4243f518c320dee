#include "api/export.h"

#include <algorithm>
#include <filesystem>
#include <nlohmann/json.hpp>
#include <utility>

#include "core/base/files.h"
#include "core/base/log.h"
#include "core/base/text.h"
#include "core/export/tflite/export.h"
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

// An earlier export's files are replaced, but nobody else's.
void WriteFolder(const std::filesystem::path& folder,
                 const std::map<std::string, std::string>& files) {
  namespace fs = std::filesystem;
  const bool is_ours = fs::is_regular_file(folder / "model.h") &&
                       ReadFile(folder / "model.h").starts_with(kCppExportMark);
  for (const auto& [name, text] : files) {
    if (!is_ours && fs::exists(folder / name))
      throw InputError((folder / name).string(),
                       " is in the way, and niti did not write it; export to a folder of its own");
    CheckWritable(folder / name);
  }
  // With the mark first, an export that was cut short can be done again.
  WriteFile(folder / "model.h", files.at("model.h"));
  for (const auto& [name, text] : files) WriteFile(folder / name, text);
}

void WarnOfCalibration(const Model& model, int64_t samples) {
  constexpr int64_t kEnoughSamples = 32;
  if (samples < kEnoughSamples)
    LogWarning("so few samples may not stand for others; calibrate on ", kEnoughSamples,
               " or more");
  if (model.extras.contains("epsilon"))
    LogWarning(
        "the ranges come from this data without noise, so the model's epsilon does not cover them");
}

}  // namespace

FileFormat ExportOptions::Check() const {
  const FileFormat chosen = format ? *format : FormatOfName(out);
  if (chosen != FileFormat::kCpp) {
    // Only a warning, since a variable such as NITI_STRIDE may be set for other commands.
    if (!device.are_usual())
      LogWarning("only the format cpp takes a name, a stride, a PCM rate or events");
    CheckModelPath(out, chosen);
  } else if (std::error_code missing; std::filesystem::is_regular_file(
                 out.substr(0, out.find_last_not_of('/') + 1), missing)) {
    throw InputError("the format cpp is a folder, and ", out, " is a file");
  }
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
    samples = LoadSpreadSamples(data.place, data.reading, model.schema,
                                std::max(CalibrationSampleLimit(architecture), kLeastLimit));
  }
  if (backend && format != FileFormat::kOnnx) {
    converted.ranges =
        ChooseRanges(MeasureRanges(*backend, architecture, model.weights, samples, samples.size()),
                     architecture);
    WarnOfCalibration(model, samples.size());
  }
  if (converted.ranges.empty() && (NeedsRanges(format) || options.fixes_scales)) {
    throw InputError(
        options.fixes_scales ? "fixed scales need"
                             : Concat("the format ", NameOf(format), " needs"),
        " the range of each activation, which this model lacks; give ",
        options.fixes_scales ? "--data" : "--calibrate",
        " with data like the model's, or have a fleet measure them with 'niti submit --evaluate'");
  }
  if (backend || options.fixes_scales) converted.ranges.are_fixed = true;
  report.exported = Converted(converted, format, options.device);
  if (backend) report.agreement = MeasureAgreement(*backend, model, converted, format, samples);
  const std::map<std::string, std::string> files = std::exchange(report.exported.files, {});
  if (format == FileFormat::kCpp) {
    WriteFolder(options.out, files);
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
  if (const std::optional<OutputAgreement>& agreement = report.agreement) {
    json.update({{"samples", agreement->samples}, {"output_error", agreement->error}});
    if (agreement->same_answers) json["agreement"] = *agreement->same_answers;
  }
  return json;
}

}  // namespace niti
