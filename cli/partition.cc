#include "core/federation/partition.h"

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
#include "core/job/values.h"

namespace niti {
namespace {

class PartitionCommand {
 public:
  void Add(Command& command) {
    command.Required("data", "PATH", data_path_, "The data to deal out");
    command.Text("test", "PATH", test_path_,
                 "Test data, to be written as test.npz [the data's own test split]");
    command.Required("out", "FOLDER", out_, "Where 0.npz, 1.npz... go");
    command.Number("parts", parts_, 1, 100'000, "Parts to make");
    command.Text("partition", "iid|dirichlet:ALPHA|classes:N", partition_,
                 "How the data is dealt out");
    command.Number("seed", seed_, 0, INT64_MAX, "Decides who gets what");
    AddJsonFlag(command, json_);
    AddReadFlags(command, reading_, true);
    AddShapeFlag(command, reading_);
  }

  void Run() {
    const PartitionRule rule = ParsePartition(partition_);
    CheckDistinct(out_, data_path_);
    CheckWritable(PathOf("test"));
    for (int64_t part = 0; part < parts_; ++part) CheckDistinct(PathOf(Concat(part)), data_path_);
    const auto source = OpenData(data_path_, reading_, DataSplit::kMain);
    const RawSamples samples(*source);
    LogLayout(source->layout(), samples.size());
    const auto parts = Partition(samples.labels(), static_cast<int>(parts_), rule, seed_);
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
    ReadOptions options = OptionsFor(
        {.shape = like.shape, .columns = like.columns, .label_column = like.label_column},
        reading_);
    options.labels_file.clear();
    const auto source = OpenTestData(data_path_, test_path_, options);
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
  int64_t parts_ = 4;
  std::string partition_ = "iid";
  int64_t seed_ = Job().seed;
  bool json_ = false;
  ReadOptions reading_;
  std::vector<std::vector<std::string>> rows_ = {{"FILE", "SAMPLES", "CLASSES"}};
  nlohmann::json files_;
};

}  // namespace

void AddPartition(Command& root) {
  root.Subcommand("partition", "Deal a data set out into a file for each worker")
      .Runs<PartitionCommand>();
}

}  // namespace niti
