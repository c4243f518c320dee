#include "cli/export_report.h"

#include <fmt/core.h>
#include <sys/stat.h>
#include <unistd.h>

#include <vector>

#include "cli/output.h"
#include "core/base/log.h"
#include "core/base/text.h"

namespace niti {
namespace {

std::string AgreementText(const OutputAgreement& agreement) {
  return Concat(agreement.same_answers
                    ? Percent(*agreement.same_answers) + " of the answers are the model's; "
                    : "",
                fmt::format("the outputs differ by {:.1f}% of their standard deviation, on ",
                            100 * agreement.error),
                Counted(agreement.samples, "sample"), agreement.is_simulated ? " (simulated)" : "");
}

void PrintReport(const ExportReport& report) {
  const Exported& exported = report.exported;
  const bool is_cpp = report.format == FileFormat::kCpp;
  std::vector<std::vector<std::string>> rows;
  if (report.format != FileFormat::kSafetensors) {
    rows = {
        {"flash", Concat(is_cpp ? "about " : "", FormatBytes(exported.flash_bytes),
                         is_cpp ? ", with the code" : ", and the runtime")},
        {"RAM", Concat(is_cpp ? "about " : "", FormatBytes(exported.ram_bytes),
                       is_cpp ? ", with the stack" : " for activations, and the runtime's own")},
        {"multiply-adds", Concat(report.multiply_adds, " for a sample")}};
  }
  if (const std::optional<TrainingSizes>& sizes = exported.training) {
    rows.push_back({"training", Concat(Counted(sizes->weights, "weight"), ", with --batch ",
                                       sizes->batch, " --freeze ", sizes->freeze)});
    rows.push_back({"arena", FormatBytes(sizes->arena_bytes) + " of that RAM"});
    rows.push_back({"storage", Concat("two slots of ", FormatBytes(sizes->slot_bytes))});
  }
  if (report.agreement) rows.push_back({"agreement", AgreementText(*report.agreement)});
  if (const auto flagged = report.agreement.value_or(OutputAgreement()).flagged) {
    rows.push_back({"flagged", Concat(Counted((*flagged)[1], "sample"), ", where the model flags ",
                                      (*flagged)[0])});
  }
  for (const std::string& step : exported.caller_steps) rows.push_back({"the caller must", step});
  if (!exported.constants.empty())
    rows.push_back({"its constants", "are in --json, and in the file's metadata"});
  PrintTable(rows, 2);
}

bool IsStandardOutput(const std::string& path) {
  struct stat own{};
  struct stat named{};
  return fstat(STDOUT_FILENO, &own) == 0 && stat(path.c_str(), &named) == 0 &&
         own.st_dev == named.st_dev && own.st_ino == named.st_ino;
}

}  // namespace

void ExportAndReport(Model model, FileFormat format, const ExportOptions& options,
                     nlohmann::json json) {
  std::erase_if(model.extras, [](const auto& extra) {
    return extra.first != "epsilon" && extra.first != "delta";
  });
  const bool is_piped = IsStandardOutput(options.out);
  const ExportReport report = Export(model, format, options);
  LogInfo("wrote ", options.out, ", as ", NameOf(format));
  if (json.is_null()) {
    if (!is_piped) PrintReport(report);
    return;
  }
  json.update(ToJson(report));
  json.update({{"out", options.out},
               {"model_sha256", ModelSha256(model.weights)},
               {"parameters", model.architecture.parameters()}});
  PrintJson(json);
}

}  // namespace niti
