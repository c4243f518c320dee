#include "core/job/checkpoint.h"

#include <filesystem>

#include "core/base/text.h"
#include "core/base/toml_file.h"

namespace niti {

std::optional<Checkpoint> ReadCheckpoint(const std::string& path) {
  if (path.empty() || !std::filesystem::exists(path)) return std::nullopt;
  Checkpoint checkpoint{ReadModel(path)};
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
  return checkpoint;
}

void WriteCheckpoint(const std::string& path, Checkpoint checkpoint) {
  checkpoint.model.extras = {{"settings", nlohmann::json(checkpoint.settings).dump()},
                             {"epochs_done", std::to_string(checkpoint.epochs_done)},
                             {"data_sha256", checkpoint.data_sha256}};
  WriteModel(path, checkpoint.model);
}

}  // namespace niti
