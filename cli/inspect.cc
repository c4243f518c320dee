#include <algorithm>
#include <filesystem>

#include "api/pictures.h"
#include "cli/commands.h"
#include "cli/description.h"
#include "cli/flags.h"
#include "cli/output.h"
#include "core/base/digest.h"
#include "core/base/files.h"
#include "core/base/log.h"
#include "core/base/text.h"
#include "core/data/class_names.h"
#include "core/data/folder.h"
#include "core/data/load.h"
#include "core/data/open.h"
#include "core/data/summarise.h"
#include "core/job/values.h"
#include "core/model/model_file.h"
#include "core/task/graph_outputs.h"

namespace niti {
namespace {

const char* RangesText(const ActivationRanges& ranges) {
  if (ranges.empty()) return "none";
  return ranges.are_fixed ? "fixed" : "measured";
}

void InspectModel(const Model& model, bool as_json) {
  const Schema& schema = model.schema;
  const Architecture& architecture = model.architecture;
  const std::vector<OutputTensor> tensors = OutputTensorsOf(schema.task(), OutputSpecOf(model));
  if (as_json) {
    nlohmann::json outputs;
    for (const OutputTensor& tensor : tensors)
      outputs.push_back({{"name", tensor.name}, {"shape", tensor.dims}});
    return PrintJson({{"format", "niti model"},
                      {"model", architecture.model().name},
                      {"parameters", architecture.parameters()},
                      {"task", schema.task().name()},
                      {"shape", {schema.shape.height, schema.shape.width, schema.shape.channels}},
                      {"outputs", outputs},
                      {"classes", schema.classes},
                      {"columns", schema.columns},
                      {"label_column", schema.label_column},
                      {"mean", schema.mean},
                      {"deviation", schema.deviation},
                      {"form", ToJson(schema.feature_spec)},
                      {"reading", ToJson(schema.rules)},
                      {"ranges", RangesText(model.ranges)},
                      {"model_sha256", ModelSha256(model.weights)}});
  }
  std::vector<std::vector<std::string>> rows = {
      {"format", "niti model"},
      {"model", Concat(Printable(architecture.model().name), ", with ",
                       Counted(architecture.parameters(), "weight"))},
      {"task", schema.task().name()},
      {"shape", ToString(schema.shape)},
      {"columns", ListOf(schema.columns, 40)},
      {"classes", ListOf(schema.classes, 40)},
      {"targets", ListOf(schema.feature_spec.targets, 40)},
      {"rate", schema.rules.rate > 0 ? RateText(schema.rules.rate) : ""},
      {"outputs", ToString(tensors)},
      {"ranges", RangesText(model.ranges)},
      {"sha256", ModelSha256(model.weights)}};
  std::erase_if(rows, [](const std::vector<std::string>& row) { return row[1].empty(); });
  PrintTable(rows, 2);
}

class InspectCommand {
 public:
  void Add(Command& command) {
    command.Positional("path", path_, "A data file or folder, or a model file");
    command.Switch("unlabelled", unlabelled_, "Do not insist on labels");
    command.Text("job", "FILE", job_, "Read the data as this TOML file of settings says");
    command.Text("write-job", "FILE", written_job_,
                 "Write how the data is read to a new TOML file, to edit");
    command.Path("pictures", pictures_.folder,
                 "Draw some photos or forecasts with their labels, into this folder");
    AddJsonFlag(command, json_);
    AddReadFlags(command, reading_, true);
    AddFeatureSpecFlags(command, reading_,
                        {"task", "window", "stride", "horizon", "season", "categories",
                         "sample-rate", "normal", "columns", "hold-out", "reading-rules"});
    AddShapeFlag(command, reading_);
    AddThreadsFlag(command, reading_.threads);
  }

  void Run() {
    if (std::error_code unreadable;
        std::filesystem::is_regular_file(path_, unreadable) && IsWeightsFile(path_))
      return InspectModel(ReadModel(path_), json_);
    if (!written_job_.empty() && std::filesystem::exists(written_job_))
      throw InputError(written_job_, " exists already; name a new file");
    reading_ = WithJobFile(reading_, job_);
    reading_.needs_labels = pictures_.shows_labels = !unlabelled_;
    pictures_.Check(path_);
    auto source = OpenData({path_}, reading_, DataSplit::kMain);
    const Summary summary = Summarise(*source);
    const Schema schema = AgreeSchema(std::array{summary});
    std::vector<std::string> warnings = source->layout().warnings;
    if (const std::string warning = LookalikeWarning(schema.classes); !warning.empty())
      LogWarning(warnings.emplace_back(warning));
    if (summary.feature_spec.categories != schema.feature_spec.categories)
      source = Reopened(*source, schema);
    const Layout& layout = source->layout();
    const std::string sha256 = DataSha256(LoadDataset(
        *source, schema,
        {.labelled = schema.Outputs() > 0 && !(unlabelled_ && schema.task().has_class_sets())}));
    for (const std::string& warning : layout.warnings) {
      if (std::ranges::count(warnings, warning) == 0) warnings.push_back(warning);
    }
    if (!pictures_.folder.empty()) DrawPictures(*source, schema, nullptr, pictures_);
    if (!written_job_.empty()) WriteFile(written_job_, JobFileOf(layout.description, reading_));
    reading_.labels_file.clear();
    const auto test = OpenData({path_}, OptionsFor(schema, reading_), DataSplit::kTest);
    const int64_t test_samples = test ? Summarise(*test).samples : 0;
    if (json_) {
      return PrintJson({{"format", layout.format},
                        {"shape", {schema.shape.height, schema.shape.width, schema.shape.channels}},
                        {"samples", summary.samples},
                        {"test_samples", test_samples},
                        {"classes", summary.classes},
                        {"columns", schema.columns},
                        {"label_column", schema.label_column},
                        {"mean", schema.mean},
                        {"deviation", schema.deviation},
                        {"notes", layout.notes},
                        {"description", ToJson(layout.description)},
                        {"reading", ToJson(schema.rules)},
                        {"warnings", warnings},
                        {"form", ToJson(schema.feature_spec)},
                        {"data_sha256", sha256}});
    }
    std::vector<std::vector<std::string>> rows = {
        {"format", layout.format},
        {"shape", ToString(layout.shape)},
        {"samples", Concat(summary.samples,
                           test ? Concat(", and ", test_samples, " in the test split") : "")}};
    if (!layout.columns.empty()) rows.push_back({"columns", ListOf(layout.columns, 40)});
    for (const std::string& note : layout.notes) rows.push_back({"note", note});
    PrintTable(rows, 2);
    PrintDescription(layout.description);
    rows = {{"CLASS", "SAMPLES"}};
    for (const std::string& name : schema.classes)
      rows.push_back({Printable(name), Concat(summary.classes.at(name))});
    if (rows.size() == 1) return;
    PrintLine("");
    PrintTable(rows);
  }

 private:
  // The schema has dropped a column that has only one word. The first reading has the reasons.
  std::unique_ptr<Source> Reopened(const Source& first, const Schema& schema) const {
    std::unique_ptr<Source> source =
        OpenData({path_}, OptionsFor(schema, reading_), DataSplit::kMain);
    source->TakeReasons(first.layout().description);
    return source;
  }

  std::string path_;
  std::string job_;
  std::string written_job_;
  PictureOptions pictures_;
  bool unlabelled_ = false;
  bool json_ = false;
  ReadOptions reading_;
};

}  // namespace

void AddInspect(Command& root) {
  root.Subcommand("inspect", "Show how niti understands some data").Runs<InspectCommand>();
}

}  // namespace niti
