#include "core/model/file_format.h"

#include <filesystem>
#include <map>

#include "core/base/error.h"
#include "core/base/files.h"
#include "core/base/log.h"
#include "core/base/text.h"
#include "core/model/onnx_export.h"

namespace niti {
namespace {

// The other format that the name stands for, or empty.
std::string FormatNamedBy(const std::string& path) {
  static const std::map<std::string, std::string> extensions = {
      {"ONNX", "onnx"},
      {"ONNX Runtime", "ort"},
      {"TensorFlow Lite", "tflite lite"},
      {"TensorFlow or Keras", "pb h5 hdf5 keras"},
      {"PyTorch", "pt pth pt2 pte ptl torchscript"},
      {"Core ML", "mlmodel mlpackage"},
      {"TensorRT", "engine trt"},
      {"GGUF", "gguf"},
      {"NumPy", "npy npz"},
      {"pickle", "pkl pickle joblib"},
      {"source code", "c cc cpp h hpp ino py"},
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

FileFormat FormatOfName(const std::string& path) {
  const std::string named = FormatNamedBy(path);
  if (named.empty()) return FileFormat::kSafetensors;
  if (named == "ONNX") return FileFormat::kOnnx;
  throw InputError("niti does not write ", named, " files, as the name ", path,
                   " asks for; end it in .safetensors or .onnx");
}

std::string EncodeAs(FileFormat format, const Model& model) {
  return format == FileFormat::kOnnx ? EncodeOnnx(model) : EncodeModel(model);
}

// Only a warning, since scripts for releases 0.1 and 0.2 may write under any name.
void CheckModelPath(const std::string& path, FileFormat format) {
  const bool is_onnx = format == FileFormat::kOnnx;
  std::string named = FormatNamedBy(path);
  if (is_onnx && path.ends_with(".safetensors")) named = "safetensors";
  if (!named.empty() && (!is_onnx || named != "ONNX")) {
    LogWarning(path, " is named as ", named, " files are, but will hold ",
               is_onnx ? "ONNX" : "a niti model, in safetensors; 'niti export' converts one");
  }
  CheckWritable(path);
}

}  // namespace niti
