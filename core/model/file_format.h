#ifndef NITI_CORE_MODEL_FILE_FORMAT_H_
#define NITI_CORE_MODEL_FILE_FORMAT_H_

#include <cstdint>
#include <string>

namespace niti {

enum class FileFormat : uint8_t { kSafetensors, kOnnx, kOnnxInt8, kTflite, kCpp };

// By the names that --format takes. Throws InputError.
FileFormat ParseFileFormat(const std::string& name);
std::string NameOf(FileFormat format);

// The format that a file's name asks for; a name that ends in a slash asks for a folder of C++.
// Throws InputError if it is one that niti does not write.
FileFormat FormatOfName(const std::string& path);

// Throws InputError unless a file can be written here, and warns if its name stands for another
// format. Called before the work that makes the model.
void CheckModelPath(const std::string& path, FileFormat format = FileFormat::kSafetensors);

}  // namespace niti

#endif  // NITI_CORE_MODEL_FILE_FORMAT_H_
