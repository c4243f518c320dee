#include <fmt/core.h>
#include <unistd.h>

#include <cmath>
#include <iostream>
#include <map>
#include <optional>
#include <utility>

#include "cli/commands.h"
#include "cli/inference_flags.h"
#include "cli/output.h"
#include "core/base/files.h"
#include "core/base/log.h"
#include "core/base/text.h"
#include "core/data/arrays/output_arrays.h"
#include "core/data/load.h"
#include "core/dsp/resampler.h"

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

// One of an answer's rows, with where it is from.
std::vector<PredictedField> WithPlace(std::vector<PredictedField> fields, const Answer& answer,
                                      const Schema& schema) {
  fields.insert(fields.begin(), {{"file", std::string(answer.file)}, {"row", answer.row}});
  if (schema.feature_spec.sample_rate > 0) fields.push_back({"seconds", answer.seconds});
  return fields;
}

std::string CellOf(const PredictedField& field) {
  if (const auto* text = std::get_if<std::string>(&field.value)) return CsvCell(*text);
  if (const auto* flag = std::get_if<bool>(&field.value)) return *flag ? "1" : "0";
  if (const auto* whole = std::get_if<int64_t>(&field.value)) return std::to_string(*whole);
  const double number = std::get<double>(field.value);
  if (std::isnan(number) && field.name != "seconds") return "";
  return field.decimals < 0 ? fmt::format("{:.9g}", number)
                            : fmt::format("{:.{}f}", number, field.decimals);
}

nlohmann::json JsonOf(const std::vector<PredictedField>& fields) {
  nlohmann::json object;
  for (const PredictedField& field : fields)
    std::visit([&](const auto& value) { object[field.name] = value; }, field.value);
  return object;
}

// Finds the events of each recording.
class EventFilter {
 public:
  EventFilter(const EventOptions& options, const Schema& schema, int stride)
      : settings_(options, schema, stride), classes_(schema.classes) {}

  // Gives the fields the class and the confidence of the event that begins with this window, if
  // any.
  bool Rewrite(const Answer& answer, std::vector<PredictedField>& fields) {
    const EventRules rules = settings_.rules();
    auto& [finder, history] = recordings_[answer.recording];
    history.resize(int64_t{rules.classes} * rules.smoothing);
    const ClassEvent event = finder.Add(answer.decoded.logits, rules, history.data());
    if (event.index < 0) return false;
    for (PredictedField& field : fields) {
      if (field.name == "class") field.value = classes_[event.index];
      if (field.name == "confidence")
        field.value = static_cast<double>(event.confidence) / kMillion;
    }
    return true;
  }

 private:
  EventSettings settings_;
  std::vector<std::string> classes_;
  std::map<int64_t, std::pair<EventFinder, std::vector<int32_t>>> recordings_;
};

class PredictCommand {
 public:
  void Add(Command& command) {
    flags_.Add(command, "data",
               "Samples, with or without labels, or - to follow a log or sound on stdin");
    command.Text("raw", "FILE", raw_, "Also write the network's outputs, as an npz file");
    command.Group("Raw sound on stdin");
    command.Number("pcm-rate", pcm_.rate, kLeastRate, kMostRate,
                   "Its samples a second [the model's]");
    command.Number("pcm-channels", pcm_.channels, 1, 1024, "Its channels [1]");
    command.Parsed("pcm-format", "u8|s16|s24|s32|f32|f64", "Its samples, little-endian [s16]",
                   [this](const std::string& text) {
                     pcm_.format = static_cast<PcmFormat>(
                         ParseChoice(text, {"u8", "s16", "s24", "s32", "f32", "f64"}));
                   });
    AddEventFlags(command, events_);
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
    const Schema& schema = inference.model().schema;
    if (pcm_.are_given() && (flags_.data.path != "-" || schema.feature_spec.sample_rate == 0))
      throw InputError("the --pcm flags are for a model of sound, with --data -");
    OutputSpec spec = OutputSpecOf(inference.model());
    spec.min_confidence = flags_.pictures.min_confidence = TakeMinConfidence(events_, schema);
    std::optional<EventFilter> events;
    if (events_.are_wanted) {
      int& stride = flags_.reading.feature_spec.stride;
      stride = StrideFor(events_, schema, stride);
      events.emplace(events_, schema, stride);
    }
    const auto write = [&](const Answer& answer) {
      for (std::vector<PredictedField>& row : schema.task().Rows(answer.decoded, spec)) {
        std::vector<PredictedField> fields = WithPlace(std::move(row), answer, schema);
        WriteHeader(fields);
        if (!events || events->Rewrite(answer, fields)) Write(fields);
      }
      if (!raw_.empty()) arrays.Add(answer.decoded);
    };
    if (flags_.data.path == "-") {
      inference.Follow(STDIN_FILENO, flags_.reading, pcm_, write);
    } else {
      const auto source = inference.Open(flags_.data, flags_.reading);
      flags_.Draw(*source, inference);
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
  void WriteHeader(const std::vector<PredictedField>& fields) {
    if (flags_.json || std::exchange(has_header_, true)) return;
    std::string header;
    for (const PredictedField& field : fields) header += "," + CsvCell(field.name);
    WriteLine(header.substr(1));
  }

  void Write(const std::vector<PredictedField>& fields) {
    if (flags_.json) return rows_.push_back(JsonOf(fields));
    std::string line;
    for (const PredictedField& field : fields) line += "," + CellOf(field);
    WriteLine(line.substr(1));
  }

  void WriteLine(const std::string& line) const {
    PrintLine(line);
    if (flags_.data.path == "-" && !std::cout.flush()) throw RunError("cannot write to stdout");
  }

  InferenceFlags flags_;
  std::string raw_;
  PcmOptions pcm_;
  EventOptions events_;
  nlohmann::json rows_ = nlohmann::json::array();
  bool has_header_ = false;
};

}  // namespace

void AddPredict(Command& root) {
  root.Subcommand("predict", "Predict for each sample, and write CSV to stdout")
      .Runs<PredictCommand>();
}

}  // namespace niti
