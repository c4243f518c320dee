#include "cli/export_report.h"

#include <fmt/core.h>

#include <vector>

#include "cli/output.h"
#include "core/base/log.h"
#include "core/base/text.h"

namespace niti {
namespace {

std::string AgreementText(const OutputAgreement& agreement, FileFormat format) {
  const bool is_exact = format == FileFormat::kCpp || format == FileFormat::kSafetensors;
  return Concat(
      agreement.same_answers
          ? Percent(*agreement.same_answers) + " of the answers are the model's; "
          : "",
      fmt::format("the outputs differ by {:.2g}% of their spread, on ", 100 * agreement.error),
      Counted(agreement.samples, "sample"), is_exact ? "" : " (simulated)");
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
  if (report.agreement)
    rows.push_back({"agreement", AgreementText(*report.agreement, report.format)});
  for (const std::string& step : exported.caller_steps) rows.push_back({"the caller must", step});
  if (!exported.constants.empty())
    rows.push_back({"its constants", "are in --json, and in the file's metadata"});
  PrintTable(rows, 2);
}

void WarnOfLoss(const OutputAgreement& agreement) {
  constexpr double kFewestSame = 0.9;
  constexpr double kLargestError = 0.25;
  if (agreement.same_answers ? *agreement.same_answers < kFewestSame
                             : agreement.error > kLargestError)
    LogWarning("the result is far from the model; score it before you rely on it");
}

}  // namespace

void ExportAndReport(Model model, FileFormat format, const ExportOptions& options,
                     nlohmann::json json) {
  std::erase_if(model.extras, [](const auto& extra) {
    return extra.first != "epsilon" && extra.first != "delta";
  });
  const ExportReport report = Export(model, format, options);
  LogInfo("wrote ", options.out);
  if (report.agreement) WarnOfLoss(*report.agreement);
  if (json.is_null()) return PrintReport(report);
  json.update(ToJson(report));
  json.update({{"out", options.out},
               {"model_sha256", ModelSha256(model.weights)},
               {"parameters", model.architecture.parameters()}});
  PrintJson(json);
}

}  // namespace niti
