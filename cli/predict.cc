#include <fmt/core.h>
#include <unistd.h>

#include <iostream>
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

// One answer, by column.
nlohmann::ordered_json FieldsOf(const Answer& answer, const Schema& schema) {
  nlohmann::ordered_json fields = {{"file", std::string(answer.file)}, {"row", answer.row}};
  if (schema.feature_spec.task == Task::kClassify) {
    fields["class"] = schema.classes[answer.index];
    fields["confidence"] = answer.confidence;
  } else if (schema.feature_spec.task == Task::kAnomaly) {
    fields["score"] = answer.score;
    fields["anomaly"] = answer.anomaly;
  }
  for (size_t i = 0; i < answer.values.size(); ++i)
    fields[answer.values.size() == 1 ? "value" : "value_" + schema.feature_spec.targets[i]] =
        answer.values[i];
  if (schema.feature_spec.sample_rate > 0) fields["seconds"] = answer.seconds;
  return fields;
}

std::string CellOf(const std::string& column, const nlohmann::ordered_json& value) {
  if (value.is_string()) return CsvCell(value);
  if (value.is_boolean()) return value ? "1" : "0";
  if (!value.is_number_float()) return value.dump();
  const auto number = value.get<double>();
  return column == "confidence" ? fmt::format("{:.4f}", number) : fmt::format("{:.9g}", number);
}

class PredictCommand {
 public:
  void Add(Command& command) {
    flags_.Add(command, "data", "Samples, with or without labels, or - to follow a log on stdin");
  }

  void Run() {
    Inference inference = flags_.Load();
    flags_.reading.needs_labels = false;
    const auto write = [&](const Answer& answer) {
      Write(FieldsOf(answer, inference.model().schema));
    };
    if (flags_.data.path == "-") {
      inference.Follow(STDIN_FILENO, flags_.reading, write);
    } else {
      const auto source = inference.Open(flags_.data, flags_.reading);
      LogLayout(source->layout(), inference.Predict(*source, write));
    }
    if (flags_.json)
      PrintJson({{"predictions", std::move(rows_)}, {"backend", inference.backend_name()}});
  }

 private:
  void Write(const nlohmann::ordered_json& fields) {
    if (flags_.json) return rows_.push_back(nlohmann::json(fields));
    std::string header;
    std::string line;
    for (const auto& [column, value] : fields.items()) {
      if (!has_header_) header += "," + CsvCell(column);
      line += "," + CellOf(column, value);
    }
    if (!std::exchange(has_header_, true)) PrintLine(header.substr(1));
    PrintLine(line.substr(1));
    if (flags_.data.path == "-" && !std::cout.flush()) throw RunError("cannot write to stdout");
  }

  InferenceFlags flags_;
  nlohmann::json rows_ = nlohmann::json::array();
  bool has_header_ = false;
};

}  // namespace

void AddPredict(Command& root) {
  root.Subcommand("predict", "Predict for each sample, and write CSV to stdout")
      .Runs<PredictCommand>();
}

}  // namespace niti
