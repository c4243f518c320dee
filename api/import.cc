#include "api/import.h"

#include <sstream>
#include <string>
#include <utility>

#include "core/base/error.h"
#include "core/base/log.h"
#include "core/base/text.h"
#include "core/job/starting_point.h"

namespace niti {
namespace {

std::string Significant(double value) {
  std::ostringstream text;
  text.precision(3);
  text << value;
  return text.str();
}

void LogCalibration(const CalibrationReport& report) {
  constexpr int64_t kEnoughSamples = 16;
  const std::string before = Significant(report.error_before);
  LogInfo("calibrated on ", Counted(report.samples, "sample"),
          ": the outputs' RMS error against the float network ",
          report.error_after < report.error_before
              ? Concat("fell from ", before, " to ", Significant(report.error_after))
              : Concat("stays at ", before, ", so the model is as without calibration"));
  if (report.samples < kEnoughSamples) {
    LogWarning("so few samples may not stand for others; calibrate on ", kEnoughSamples,
               " or more");
  }
}

}  // namespace

ImportResult Import(const ImportOptions& options) {
  if (options.calibration.empty()) return {StartingPoint(options.settings).Convert()};
  const std::string& path = options.settings.at("init");
  ImportResult result;
  const auto calibrate = [&](const FloatModel& network) {
    // Converting then says what is missing.
    if (network.schema.mean.empty()) return Quantise(network, path);
    Calibrated calibrated = Calibrate(network, path, options.calibration,
                                      options.reading.On(options.backend.threads), options.backend);
    result.calibration = calibrated.report;
    return std::move(calibrated.model);
  };
  result.model = StartingPoint(options.settings, calibrate).Convert();
  if (!result.calibration) {
    throw InputError(path,
                     " is int8 already; calibration needs the float network, as an ONNX file");
  }
  LogCalibration(*result.calibration);
  return result;
}

}  // namespace niti
