#include "cli/commands.h"
#include "cli/export_report.h"
#include "cli/flags.h"
#include "cli/output.h"

namespace niti {
namespace {

class CalibrateCommand {
 public:
  void Add(Command& command) {
    CalibrationData& data = options_.calibration;
    command.Required("weights", "FILE", weights_, "A model file");
    command.Path(
        "data", data.place.path,
        "Data like the model's, with or without labels [the ranges that its fleet measured]");
    command.Required("out", "FILE", options_.out, "The model file to write");
    AddJsonFlag(command, json_);
    AddReadFlags(command, data.reading, true);
    AddBackendFlags(command, data.backend);
  }

  void Run() {
    for (const std::string& input :
         {weights_, options_.calibration.place.path, options_.calibration.reading.labels_file})
      CheckDistinct(options_.out, input);
    options_.format = FileFormat::kSafetensors;
    options_.fixes_scales = true;
    const FileFormat format = options_.Check();
    ExportAndReport(ReadModel(weights_), format, options_,
                    json_ ? nlohmann::json::object() : nlohmann::json());
  }

 private:
  std::string weights_;
  ExportOptions options_;
  bool json_ = false;
};

}  // namespace

void AddCalibrate(Command& root) {
  root.Subcommand("calibrate", "Fix a model's activation scales, so that it predicts faster")
      .Runs<CalibrateCommand>();
}

}  // namespace niti
