#include <nlohmann/json.hpp>

#include "cli/commands.h"
#include "cli/flags.h"
#include "cli/output.h"
#include "core/base/files.h"
#include "core/base/log.h"
#include "core/base/text.h"
#include "core/data/load.h"
#include "core/data/open.h"
#include "core/export/firmware_build.h"

namespace niti {
namespace {

class EncodeCommand {
 public:
  void Add(Command& command) {
    command.Required("weights", "FILE", weights_, "The model file that the firmware comes from");
    command.Required("data", "PATH", data_.path,
                     "Labelled data; of a folder with splits, the training split");
    command.Required("out", "FILE", out_, "The file to write");
    AddJsonFlag(command, json_);
    AddReadFlags(command, reading_, true);
    AddFeatureSpecFlags(command, reading_, {"stride"});
  }

  void Run() {
    for (const std::string& input : {weights_, data_.path, reading_.labels_file})
      CheckDistinct(out_, input);
    const Model model = ReadModel(weights_);
    LossOf(model.architecture);
    CheckWritable(out_);
    const auto source = OpenData(data_, OptionsFor(model.schema, reading_), DataSplit::kMain);
    Job job;
    job.feature_spec = model.schema.feature_spec;
    // With nothing held out, this only leaves out what is labelled as an anomaly.
    const Dataset data = job.Split(LoadDataset(*source, model.schema), {}).training;
    LogLayout(source->layout(), data.size());
    const std::string bytes = EncodeSampleFile(data, model.schema);
    WriteFile(out_, bytes);
    LogInfo("wrote ", Counted(data.size(), "sample"), " to ", out_, ", in ",
            FormatBytes(std::ssize(bytes)));
    if (json_) PrintJson({{"out", out_}, {"samples", data.size()}, {"bytes", bytes.size()}});
  }

 private:
  std::string weights_;
  DataPlace data_;
  std::string out_;
  ReadOptions reading_;
  bool json_ = false;
};

}  // namespace

void AddEncode(Command& root) {
  root.Subcommand("encode", "Write samples as the int8 that a microcontroller trains on")
      .Runs<EncodeCommand>();
}

}  // namespace niti
