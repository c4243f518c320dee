#ifndef NITI_CORE_MODEL_SAFETENSORS_H_
#define NITI_CORE_MODEL_SAFETENSORS_H_

#include <cstdint>
#include <map>
#include <string>
#include <string_view>
#include <vector>

namespace niti {

// The contents of a safetensors file. It points into bytes that it does not own.
struct Safetensors {
  struct Entry {
    std::string type;  // "I8", "F32" and so on
    std::vector<int64_t> dimensions;
    std::string_view bytes;
  };

  std::map<std::string, std::string> metadata;
  std::map<std::string, Entry> tensors;
};

// Throws an InputError that names `source`.
Safetensors DecodeSafetensors(std::string_view bytes, const std::string& source);

std::string EncodeSafetensors(const Safetensors& file);

bool LooksLikeSafetensors(std::string_view bytes);

}  // namespace niti

#endif  // NITI_CORE_MODEL_SAFETENSORS_H_
