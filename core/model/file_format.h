#ifndef NITI_CORE_MODEL_FILE_FORMAT_H_
#define NITI_CORE_MODEL_FILE_FORMAT_H_

#include <cstdint>
#include <string>

#include "core/model/model_file.h"

namespace niti {

enum class FileFormat : uint8_t { kSafetensors, kOnnx };

// The format that a file's name asks for. Throws InputError if it is one that niti does not write.
FileFormat FormatOfName(const std::string& path);

std::string EncodeAs(FileFormat format, const Model& model);

// Throws InputError unless a file can be written here, and warns if its name stands for another
// format. Called before the work that makes the model.
void CheckModelPath(const std::string& path, FileFormat format = FileFormat::kSafetensors);

}  // namespace niti

#endif  // NITI_CORE_MODEL_FILE_FORMAT_H_
