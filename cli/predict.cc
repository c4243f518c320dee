#include <fmt/core.h>

#include <utility>

#include "cli/commands.h"
#include "cli/inference_flags.h"
#include "cli/output.h"
#include "core/base/text.h"
#include "core/data/load.h"

namespace niti {
namespace {

// A spreadsheet would run text that starts like a formula, so that gets an apostrophe.
std::string CsvCell(std::string text) {
  if (text.find_first_of("=+-@\t\r") == 0 && !ParseInteger(text)) text.insert(0, "'");
  if (text.find_first_of(",;\"\r\n\t") == std::string::npos) return text;
  std::string quoted = "\"";
  for (const char c : text) quoted.append(c == '"' ? 2 : 1, c);
  return quoted + '"';
}

class PredictCommand {
 public:
  void Add(Command& command) { flags_.Add(command, "data", "Samples, with or without labels"); }

  void Run() {
    Inference inference = flags_.Load();
    flags_.reading.needs_labels = false;
    const auto source = inference.Open(flags_.data, flags_.reading);
    LogLayout(source->layout(), inference.Predict(*source, [&](const Answer& answer) {
      Write(answer, inference.model().schema.classes[answer.index]);
    }));
    if (flags_.json)
      PrintJson({{"predictions", std::move(rows_)}, {"backend", inference.backend_name()}});
  }

 private:
  void Write(const Answer& answer, const std::string& name) {
    const std::string file(answer.file);
    if (flags_.json) {
      rows_.push_back({{"file", file},
                       {"row", answer.row},
                       {"class", name},
                       {"confidence", answer.confidence}});
      return;
    }
    if (!std::exchange(has_header_, true)) PrintLine("file,row,class,confidence");
    PrintLine(fmt::format("{},{},{},{:.4f}", CsvCell(file), answer.row, CsvCell(name),
                          answer.confidence));
  }

  InferenceFlags flags_;
  nlohmann::json rows_ = nlohmann::json::array();
  bool has_header_ = false;
};

}  // namespace

void AddPredict(Command& root) {
  root.Subcommand("predict", "Classify samples, and write CSV to stdout").Runs<PredictCommand>();
}

}  // namespace niti
