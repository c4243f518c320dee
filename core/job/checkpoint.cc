#include "core/job/checkpoint.h"

#include <filesystem>

#include "core/base/files.h"
#include "core/base/text.h"
#include "core/base/toml_file.h"

namespace niti {

NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE(Overfitting, last_period, last_loss, lowest_period, lowest_loss,
                                   training_loss_then, streak)

namespace {

constexpr const char* kBestTensor = "best_weights";

// Training changes no exponent, so the best epoch's are those of the last.
void ReadBestEpoch(const Safetensors& file, const std::string& path, Checkpoint& checkpoint) {
  if (!file.metadata.contains("best_epoch")) return;
  checkpoint.best_epoch = ParseInteger(file.metadata.at("best_epoch")).value_or(0);
  const std::string_view bytes =
      file.tensors.contains(kBestTensor) ? file.tensors.at(kBestTensor).bytes : "";
  checkpoint.best_weights = {{bytes.begin(), bytes.end()}, checkpoint.model.weights.exponents};
  if (checkpoint.best_epoch < 1 || checkpoint.best_epoch > checkpoint.epochs_done ||
      !file.metadata.contains("best_sha256") ||
      file.metadata.at("best_sha256") != ModelSha256(checkpoint.best_weights))
    throw InputError(path, " is damaged: its best epoch does not match its checksum");
  CheckWeights(checkpoint.model.architecture, checkpoint.best_weights);
}

}  // namespace

std::optional<Checkpoint> ReadCheckpoint(const std::string& path) {
  if (path.empty() || !std::filesystem::exists(path)) return std::nullopt;
  const std::string bytes = ReadFile(path);
  const Safetensors file = DecodeSafetensors(bytes, path);
  Checkpoint checkpoint{DecodeModel(file, path)};
  auto extras = std::exchange(checkpoint.model.extras, {});
  checkpoint.epochs_done = ParseInteger(extras["epochs_done"]).value_or(-1);
  if (checkpoint.epochs_done < 0) {
    throw InputError(
        path, " is a model and not a checkpoint; start from it with --init, or name a new file");
  }
  checkpoint.data_sha256 = extras["data_sha256"];
  const nlohmann::json settings = ParseJson(extras["settings"], path);
  for (const auto& [name, value] : settings.items())
    checkpoint.settings[name] = value.is_string() ? value.get<std::string>() : value.dump();
  try {
    if (extras.contains("overfitting"))
      ParseJson(extras["overfitting"], path).get_to(checkpoint.overfitting);
  } catch (const nlohmann::json::exception&) {
    throw InputError(path, " is damaged: its record of the losses is incomplete");
  }
  ReadBestEpoch(file, path, checkpoint);
  return checkpoint;
}

void WriteCheckpoint(const std::string& path, Checkpoint checkpoint) {
  checkpoint.model.extras = {{"settings", nlohmann::json(checkpoint.settings).dump()},
                             {"epochs_done", std::to_string(checkpoint.epochs_done)},
                             {"data_sha256", checkpoint.data_sha256}};
  if (checkpoint.overfitting.last_period > 0)
    checkpoint.model.extras["overfitting"] = nlohmann::json(checkpoint.overfitting).dump();
  if (checkpoint.best_epoch == 0) return WriteModel(path, checkpoint.model);
  const std::string last = EncodeModel(checkpoint.model);
  Safetensors file = DecodeSafetensors(last, path);
  const Weights& best = checkpoint.best_weights;
  file.metadata["best_epoch"] = std::to_string(checkpoint.best_epoch);
  file.metadata["best_sha256"] = ModelSha256(best);
  file.tensors[kBestTensor] = {"I8", {std::ssize(best.values)}, BytesOf(best.values)};
  WriteFile(path, EncodeSafetensors(file));
}

}  // namespace niti
