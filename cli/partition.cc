
#include <filesystem>
#include <numeric>
#include <set>

#include "cli/commands.h"
#include "cli/flags.h"
#include "cli/output.h"
#include "core/base/files.h"
#include "core/data/arrays/raw_samples.h"
#include "core/data/load.h"
#include "core/data/open.h"
#include "core/job/partitioner.h"
#include "core/job/values.h"

namespace niti {
namespace {

class PartitionCommand {
 public:
  void Add(Command& command) {
    command.Required("data", "PATH", data_path_, "The data to partition");
    command.Text("test", "PATH", test_path_,
                 "Test data, to be written as test.npz [the data's own test split]");
    command.Required("out", "FOLDER", out_, "Where 0.npz, 1.npz... go");
    command.Parsed("parts", "N",
                   "Parts to make [4, or one for each folder or value of --partition]",
                   [this](const std::string& text) { parts_ = ParseFixed(text, 1, 1, 100'000); });
    command.Text("partition", kPartitionChoices, partition_, "How the data is partitioned");
    command.Number("seed", seed_, 0, INT64_MAX, "Decides who gets what");
    AddJsonFlag(command, json_);
    AddReadFlags(command, reading_, true);
    AddFeatureSpecFlags(command, reading_, {"task", "categories"});
    AddShapeFlag(command, reading_);
    AddThreadsFlag(command, reading_.threads);
  }

  void Run() {
    Partitioner partitioner(partition_);
    CheckDistinct(out_, data_path_);
    CheckWritable(PathOf("test"));
    const auto source = OpenData({data_path_}, partitioner.Reading(reading_), DataSplit::kMain);
    const RawSamples samples(
        *source, [&](const Sample& sample) { partitioner.Observe(sample, source->layout()); });
    LogLayout(source->layout(), samples.size());
    if (parts_ == 0) parts_ = partitioner.is_by_owner() ? partitioner.owners() : 4;
    for (int64_t part = 0; part < parts_; ++part) CheckDistinct(PathOf(Concat(part)), data_path_);
    const auto parts =
        partitioner.Split({.labels = samples.labels()}, *reading_.feature_spec.task, parts_, seed_);
    WriteTest(source->layout());
    for (size_t part = 0; part < parts.size(); ++part) Write(samples, Concat(part), parts[part]);
    if (json_) return PrintJson({{"files", files_}});
    PrintTable(rows_);
  }

 private:
  std::string PathOf(const std::string& name) const {
    return std::filesystem::path(out_) / (name + ".npz");
  }

  void WriteTest(const Layout& like) {
    ReadOptions options = OptionsFor({.shape = like.shape,
                                      .columns = like.columns,
                                      .label_column = like.label_column,
                                      .feature_spec = like.feature_spec,
                                      .rules = like.rules},
                                     reading_);
    options.labels_file.clear();
    const auto source = OpenTestData({data_path_}, {test_path_}, options);
    if (!source) return;
    const RawSamples samples(*source);
    std::vector<uint32_t> all(samples.size());
    std::iota(all.begin(), all.end(), 0);
    Write(samples, "test", all);
  }

  void Write(const RawSamples& samples, const std::string& name,
             const std::vector<uint32_t>& chosen) {
    samples.WriteNpz(PathOf(name), chosen);
    std::set<int32_t> classes;
    for (const uint32_t n : chosen) classes.insert(samples.labels()[n]);
    rows_.push_back({PathOf(name), Concat(chosen.size()), Concat(classes.size())});
    files_.push_back(
        {{"path", PathOf(name)}, {"samples", chosen.size()}, {"classes", classes.size()}});
  }

  std::string data_path_;
  std::string test_path_;
  std::string out_;
  int64_t parts_ = 0;
  std::string partition_ = "iid";
  int64_t seed_ = Job().seed;
  bool json_ = false;
  ReadOptions reading_;
  std::vector<std::vector<std::string>> rows_ = {{"FILE", "SAMPLES", "CLASSES"}};
  nlohmann::json files_;
};

}  // namespace

void AddPartition(Command& root) {
  root.Subcommand("partition", "Split a data set into a file for each worker")
      .Runs<PartitionCommand>();
}

}  // namespace niti
