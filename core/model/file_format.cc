#include "core/model/file_format.h"

#include <filesystem>
#include <map>

#include "core/base/error.h"
#include "core/base/files.h"
#include "core/base/log.h"
#include "core/base/text.h"

namespace niti {
namespace {

constexpr const char* kOnnxFiles = "ONNX";
constexpr const char* kTfliteFiles = "TensorFlow Lite";
constexpr const char* kSourceFiles = "source code";

std::vector<std::string> FormatNames() {
  return {"safetensors", "onnx", "onnx-int8", "tflite", "cpp"};
}

bool IsStateDatabase(const std::filesystem::path& path) {
  std::error_code missing;
  return IsOneOf(path.filename().string(), {"state.db", "queue.db"}) &&
         std::filesystem::exists(path, missing);
}

// The other format that the name stands for, or empty.
std::string FormatNamedBy(const std::string& path) {
  static const std::map<std::string, std::string> extensions = {
      {kOnnxFiles, "onnx"},
      {"ONNX Runtime", "ort"},
      {kTfliteFiles, "tflite lite"},
      {"TensorFlow or Keras", "pb h5 hdf5 keras"},
      {"PyTorch", "pt pth pt2 pte ptl torchscript"},
      {"Core ML", "mlmodel mlpackage"},
      {"TensorRT", "engine trt"},
      {"GGUF", "gguf"},
      {"NumPy", "npy npz"},
      {"pickle", "pkl pickle joblib"},
      {kSourceFiles, "c cc cpp h hpp ino py"},
      {"text", "csv json xml yaml toml"},
      {"compressed", "gz tar zip"}};
  const std::string own = Lowercase(std::filesystem::path(path).extension().string());
  for (const auto& [format, list] : extensions) {
    for (const std::string& extension : Split(list, ' ')) {
      if (own == "." + extension) return format;
    }
  }
  return "";
}

}  // namespace

FileFormat ParseFileFormat(const std::string& name) {
  return static_cast<FileFormat>(ParseChoice(name, FormatNames()));
}

std::string NameOf(FileFormat format) { return FormatNames()[static_cast<int>(format)]; }

FileFormat FormatOfName(const std::string& path) {
  if (path.ends_with('/')) return FileFormat::kCpp;
  const std::string named = FormatNamedBy(path);
  if (named.empty()) return FileFormat::kSafetensors;
  if (named == kOnnxFiles) return FileFormat::kOnnx;
  if (named == kTfliteFiles) return FileFormat::kTflite;
  throw InputError("niti does not write ", named, " files, as the name ", path,
                   " asks for; end it in .safetensors, .onnx or .tflite",
                   named == kSourceFiles ? ", or in a slash for a folder of C++" : "");
}

// Only a warning, since scripts for releases 0.1 and 0.2 may write under any name.
void CheckModelPath(const std::string& path, FileFormat format) {
  if (IsStateDatabase(path))
    throw InputError(path, " holds an aggregator's state; choose another name");
  const bool is_own = format == FileFormat::kSafetensors;
  const std::string holds = format == FileFormat::kTflite ? kTfliteFiles : kOnnxFiles;
  std::string named = FormatNamedBy(path);
  if (!is_own && path.ends_with(".safetensors")) named = "safetensors";
  if (!named.empty() && (is_own || named != holds)) {
    LogWarning(path, " is named as ", named, " files are, but will hold ",
               is_own ? "a niti model, in safetensors; 'niti export' converts one" : holds);
  }
  CheckWritable(path);
}

}  // namespace niti
