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
      {"compressed", "gz zip"}};
  const std::string own = Lowercase(std::filesystem::path(path).extension().string());
  for (const auto& [format, list] : extensions) {
    for (const std::string& extension : Split(list, ' ')) {
      if (own == "." + extension) return format;
    }
  }
  return "";
}

bool HoldsNitiModel(const std::string& path) {
  try {
    const std::string bytes = ReadFile(path);
    return IsNitiModel(DecodeSafetensors(bytes, path));
  } catch (const InputError&) {
    return false;
  }
}

}  // namespace

FileFormat FormatOfName(const std::string& path) {
  const std::string named = FormatNamedBy(path);
  if (named.empty()) return FileFormat::kSafetensors;
  if (named == "ONNX") return FileFormat::kOnnx;
  throw InputError(path, " names a ", named,
                   " file, which niti does not write; end the name in .safetensors or .onnx");
}

std::string EncodeAs(FileFormat format, const Model& model) {
  return format == FileFormat::kOnnx ? EncodeOnnx(model) : EncodeModel(model);
}

// Releases 0.1 and 0.2 wrote under any name, and a daemon that has done so must still start.
void CheckModelPath(const std::string& path) {
  if (const std::string named = FormatNamedBy(path); !named.empty()) {
    const std::string problem =
        Concat("the name ", path, " says ", named,
               ", but this writes a niti model; end it in .safetensors, and see 'niti export' for "
               "ONNX");
    if (!HoldsNitiModel(path)) throw InputError(problem);
    LogWarning(problem);
  }
  CheckWritable(path);
}

}  // namespace niti
