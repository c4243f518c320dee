#include <fmt/core.h>
#include <unistd.h>

#include <iostream>
#include <utility>

#include "cli/commands.h"
#include "cli/inference_flags.h"
#include "cli/output.h"
#include "core/base/files.h"
#include "core/base/log.h"
#include "core/base/text.h"
#include "core/data/arrays/output_arrays.h"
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
std::vector<PredictedField> FieldsOf(const Answer& answer, const Model& model) {
  std::vector<PredictedField> fields = {{"file", std::string(answer.file)}, {"row", answer.row}};
  for (PredictedField& field : model.schema.task().Fields(answer.decoded, OutputSpecOf(model)))
    fields.push_back(std::move(field));
  if (model.schema.feature_spec.sample_rate > 0) fields.push_back({"seconds", answer.seconds});
  return fields;
}

std::string CellOf(const PredictedField& field) {
  if (const auto* text = std::get_if<std::string>(&field.value)) return CsvCell(*text);
  if (const auto* flag = std::get_if<bool>(&field.value)) return *flag ? "1" : "0";
  if (const auto* whole = std::get_if<int64_t>(&field.value)) return std::to_string(*whole);
  const double number = std::get<double>(field.value);
  return field.decimals < 0 ? fmt::format("{:.9g}", number)
                            : fmt::format("{:.{}f}", number, field.decimals);
}

nlohmann::json JsonOf(const std::vector<PredictedField>& fields) {
  nlohmann::json object;
  for (const PredictedField& field : fields)
    std::visit([&](const auto& value) { object[field.name] = value; }, field.value);
  return object;
}

class PredictCommand {
 public:
  void Add(Command& command) {
    flags_.Add(command, "data", "Samples, with or without labels, or - to follow a log on stdin");
    command.Text("raw", "FILE", raw_, "Also write the network's outputs, as an npz file");
  }

  void Run() {
    if (!raw_.empty()) {
      for (const std::string& input :
           {flags_.weights, flags_.data.path, flags_.reading.labels_file})
        CheckDistinct(raw_, input);
      CheckWritable(raw_);
    }
    Inference inference = flags_.Load();
    OutputArrays arrays(inference.model().schema.task(), OutputSpecOf(inference.model()));
    flags_.reading.needs_labels = false;
    const auto write = [&](const Answer& answer) {
      Write(FieldsOf(answer, inference.model()));
      if (!raw_.empty()) arrays.Add(answer.decoded);
    };
    if (flags_.data.path == "-") {
      inference.Follow(STDIN_FILENO, flags_.reading, write);
    } else {
      const auto source = inference.Open(flags_.data, flags_.reading);
      LogLayout(source->layout(), inference.Predict(*source, write));
    }
    if (!raw_.empty()) {
      arrays.WriteNpz(raw_);
      LogInfo("wrote ", raw_);
    }
    if (flags_.json)
      PrintJson({{"predictions", std::move(rows_)}, {"backend", inference.backend_name()}});
  }

 private:
  void Write(const std::vector<PredictedField>& fields) {
    if (flags_.json) return rows_.push_back(JsonOf(fields));
    std::string header;
    std::string line;
    for (const PredictedField& field : fields) {
      if (!has_header_) header += "," + CsvCell(field.name);
      line += "," + CellOf(field);
    }
    if (!std::exchange(has_header_, true)) PrintLine(header.substr(1));
    PrintLine(line.substr(1));
    if (flags_.data.path == "-" && !std::cout.flush()) throw RunError("cannot write to stdout");
  }

  InferenceFlags flags_;
  std::string raw_;
  nlohmann::json rows_ = nlohmann::json::array();
  bool has_header_ = false;
};

}  // namespace

void AddPredict(Command& root) {
  root.Subcommand("predict", "Predict for each sample, and write CSV to stdout")
      .Runs<PredictCommand>();
}

}  // namespace niti
