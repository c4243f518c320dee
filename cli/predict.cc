#include <fmt/core.h>

#include "cli/commands.h"
#include "cli/flags.h"
#include "cli/output.h"
#include "core/base/text.h"
#include "core/data/load.h"
#include "core/data/open.h"
#include "core/model/model_file.h"
#include "core/model/scores.h"
#include "core/nn/predictor.h"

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
  void Add(Command& command) {
    command.Required("weights", "FILE", weights_path_, "A model file");
    command.Required("data", "PATH", data_path_,
                     "Samples, with or without labels; of a folder with splits, the test split");
    AddJsonFlag(command, json_);
    AddReadFlags(command, reading_, true);
    AddBackendFlags(command, backend_options_);
  }

  void Run() {
    const Model model = ReadModel(weights_path_);
    reading_.needs_labels = false;
    const auto source =
        OpenData(data_path_, OptionsFor(model.schema, reading_), DataSplit::kTestOrMain);
    std::vector<std::string> files;
    std::vector<std::pair<size_t, int64_t>> places;
    const Dataset data = LoadDataset(*source, model.schema, false, [&](const Sample& sample) {
      if (files.empty() || files.back() != sample.file) files.emplace_back(sample.file);
      places.emplace_back(files.size() - 1, std::max<int64_t>(sample.row, 1));
    });
    LogLayout(source->layout(), data.size());
    const auto backend = MakeBackend(backend_options_);
    Predictor predictor(*backend, model.architecture);
    predictor.Load(model.weights);

    nlohmann::json predictions = nlohmann::json::array();
    if (!json_) PrintLine("file,row,class,confidence");
    predictor.ForEach(data, [&](int64_t n, const Logits& logits) {
      const auto& [file, row] = places[n];
      const int predicted = Predicted(logits);
      const std::string& name = model.schema.classes[predicted];
      const double confidence = ProbabilityOf(logits, predicted);
      if (json_) {
        predictions.push_back(
            {{"file", files[file]}, {"row", row}, {"class", name}, {"confidence", confidence}});
      } else {
        PrintLine(
            fmt::format("{},{},{},{:.4f}", CsvCell(files[file]), row, CsvCell(name), confidence));
      }
    });
    if (json_) PrintJson({{"predictions", std::move(predictions)}, {"backend", backend->name()}});
  }

 private:
  std::string weights_path_;
  std::string data_path_;
  bool json_ = false;
  ReadOptions reading_;
  BackendOptions backend_options_;
};

}  // namespace

void AddPredict(Command& root) {
  root.Subcommand("predict", "Classify samples, and write CSV to stdout").Runs<PredictCommand>();
}

}  // namespace niti
