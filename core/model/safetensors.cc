#include "core/model/safetensors.h"

#include <array>
#include <cstring>

#include "core/base/error.h"
#include "core/base/files.h"
#include "core/base/shape.h"
#include "core/base/text.h"
#include "core/base/toml_file.h"

namespace niti {

bool LooksLikeSafetensors(std::string_view bytes) { return bytes.size() >= 10 && bytes[8] == '{'; }

Safetensors DecodeSafetensors(std::string_view bytes, const std::string& source) {
  if (!LooksLikeSafetensors(bytes)) {
    throw InputError(
        source, " is not a safetensors file",
        bytes.starts_with("PK") ? "; save PyTorch weights with safetensors.torch.save_file" : "");
  }
  uint64_t length = 0;
  std::memcpy(&length, bytes.data(), sizeof length);
  bytes.remove_prefix(sizeof length);
  if (length > bytes.size()) throw InputError(source, " is truncated; copy it again");
  const nlohmann::json header = ParseJson(bytes.substr(0, length), source);
  bytes.remove_prefix(length);
  Safetensors file;
  try {
    for (const auto& [name, entry] : header.items()) {
      if (name == "__metadata__") {
        entry.get_to(file.metadata);
        continue;
      }
      const nlohmann::json& offsets = entry.at("data_offsets");
      const auto whole = [](const nlohmann::json& list) {
        return std::ranges::all_of(
            list, [](const nlohmann::json& item) { return item.is_number_unsigned(); });
      };
      if (!whole(offsets) || !whole(entry.at("shape")))
        throw InputError(source, " has a damaged header");
      const auto [first, last] = offsets.get<std::array<uint64_t, 2>>();
      if (first > last || last > bytes.size())
        throw InputError(source, " is truncated; copy it again");
      file.tensors[name] = {entry.at("dtype"), entry.at("shape"),
                            bytes.substr(first, last - first)};
    }
  } catch (const nlohmann::json::exception&) {
    throw InputError(source, " has a damaged header");
  }
  return file;
}

std::string EncodeSafetensors(const Safetensors& file) {
  nlohmann::json header = {{"__metadata__", file.metadata}};
  size_t offset = 0;
  for (const auto& [name, entry] : file.tensors) {
    header[name] = {{"dtype", entry.type},
                    {"shape", entry.dimensions},
                    {"data_offsets", {offset, offset + entry.bytes.size()}}};
    offset += entry.bytes.size();
  }
  std::string text = header.dump();
  text.resize(RoundUp<size_t>(text.size(), 8), ' ');
  std::string bytes = Concat(BytesOf(std::array{uint64_t{text.size()}}), text);
  bytes.reserve(bytes.size() + offset);
  for (const auto& [name, entry] : file.tensors) bytes += entry.bytes;
  return bytes;
}

}  // namespace niti
