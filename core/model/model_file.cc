#include "core/model/model_file.h"

#include <cstring>

#include "core/base/digest.h"
#include "core/base/error.h"
#include "core/base/files.h"
#include "core/base/text.h"
#include "core/base/toml_file.h"
#include "core/model/stored_numerics.h"

namespace niti {
namespace {

constexpr int kNewestFormat = 3;

std::string TakeMetadata(std::map<std::string, std::string>& metadata, const std::string& key) {
  const auto entry = metadata.extract(key);
  return entry ? entry.mapped() : "";
}

}  // namespace

OutputSpec OutputSpecOf(const Model& model) {
  OutputSpec spec = model.schema.output_spec();
  spec.threshold = model.threshold;
  spec.output = model.architecture.output_shape();
  return spec;
}

Architecture FitTo(const Schema& schema, ModelSpec spec) {
  return {std::move(spec), schema.shape, schema.Outputs(), schema.objective()};
}

std::string DescribeModel(const Model& model) {
  const Schema& schema = model.schema;
  nlohmann::json json = {{"input_shape", ToString(schema.shape)},
                         {"classes", schema.classes},
                         {"columns", schema.columns},
                         {"label_column", schema.label_column},
                         {"mean", schema.mean},
                         {"deviation", schema.deviation}};
  DescribeArchitecture(model.architecture, json);
  if (model.architecture.numerics() > kNumericsV1) json["version"] = 2;
  if (schema.signature != NetworkSignature()) json["signature"] = ToJson(schema.signature);
  if (schema.rules != ReadingRules{kFirstReading}) json["reading"] = ToJson(schema.rules);
  if (schema.feature_spec.is_plain()) return json.dump();
  json.update({{"form", ToJson(schema.feature_spec)},
               {"compressed", schema.compressed},
               {"target_mean", schema.target_mean},
               {"target_deviation", schema.target_deviation},
               {"version", 3}});
  return json.dump();
}

// The keys are written in order.
int FormatVersionOf(std::string_view description) {
  if (description.ends_with(R"("version":3})")) return 3;
  return description.ends_with(R"("version":2})") ? 2 : 1;
}

Model ModelFromDescription(std::string_view description, const std::string& source) {
  const nlohmann::json json = ParseJson(description, source);
  try {
    const ModelSpec spec = ModelSpecInDescription(json);
    Schema schema{ParseShape(json.at("input_shape").get<std::string>()),
                  json.at("classes"),
                  json.at("columns"),
                  json.at("label_column"),
                  json.at("mean"),
                  json.at("deviation"),
                  IsPretrained(spec)};
    if (json.contains("form")) {
      schema.feature_spec = FeatureSpecFromJson(json["form"]);
      json.at("compressed").get_to(schema.compressed);
      json.at("target_mean").get_to(schema.target_mean);
      json.at("target_deviation").get_to(schema.target_deviation);
    }
    if (json.contains("signature")) schema.signature = SignatureFromJson(json["signature"]);
    schema.rules = json.contains("reading") ? ReadingRulesFromJson(json["reading"])
                                            : ReadingRules{kFirstReading};
    CheckSchema(schema);
    return {FitTo(schema, spec), schema};
  } catch (const InputError& error) {
    throw InputError(source, " is damaged: ", error.what());
  } catch (const nlohmann::json::exception&) {
    throw InputError(source, " is damaged: its description of the model is incomplete");
  }
}

std::string EncodeModel(const Model& model) {
  Safetensors file{.metadata = model.extras};
  const std::vector<TensorInfo>& tensors = model.architecture.tensors();
  for (size_t i = 0; i < tensors.size(); ++i) {
    file.tensors[tensors[i].name] = {"I8", tensors[i].dimensions,
                                     BytesOf(model.weights.of(tensors[i]))};
    file.metadata[tensors[i].name + ".exponent"] = std::to_string(model.weights.exponents[i]);
  }
  file.metadata["format"] = "niti";
  const std::string& description = file.metadata["model"] = DescribeModel(model);
  const std::string threshold =
      model.schema.task().objective().has_threshold() ? std::to_string(model.threshold) : "";
  if (!threshold.empty()) file.metadata["threshold"] = threshold;
  file.metadata["format_version"] = std::to_string(FormatVersionOf(description));
  if (FormatVersionOf(description) > 1)
    file.metadata["description_sha256"] = Hex(Sha256({description, threshold}));
  const std::string& sha256 = file.metadata["model_sha256"] = ModelSha256(model.weights);
  if (!model.ranges.empty()) {
    const std::string& ranges = file.metadata["ranges"] =
        EncodeRanges(model.ranges, model.architecture);
    file.metadata["ranges_sha256"] = Hex(Sha256({ranges, sha256}));
  }
  return EncodeSafetensors(file);
}

bool IsNitiModel(const Safetensors& file) {
  return file.metadata.contains("format") && file.metadata.at("format") == "niti";
}

Model DecodeModel(const Safetensors& file, const std::string& source) {
  if (!IsNitiModel(file)) {
    throw InputError(source,
                     " is not a niti model; import PyTorch weights with 'niti train --init'");
  }
  std::map<std::string, std::string> metadata = file.metadata;
  metadata.erase("format");
  const std::string version = TakeMetadata(metadata, "format_version");
  if (const int64_t number = ParseInteger(version).value_or(0);
      number < 1 || number > kNewestFormat) {
    throw InputError(source, " has format version '", Printable(version),
                     "', and this niti reads up to ", kNewestFormat, "; upgrade niti");
  }
  const std::string description = TakeMetadata(metadata, "model");
  Model model = ModelFromDescription(description, source);
  const std::string threshold = TakeMetadata(metadata, "threshold");
  model.threshold = ParseInteger(threshold).value_or(kUsualThreshold);
  // It holds the multipliers, which are as much the model as its weights are.
  if ((model.architecture.numerics() > kNumericsV1 || !model.schema.feature_spec.is_plain()) &&
      TakeMetadata(metadata, "description_sha256") != Hex(Sha256({description, threshold}))) {
    throw InputError(source, " is damaged: its layers do not match their checksum; copy it again");
  }
  for (const TensorInfo& tensor : model.architecture.tensors()) {
    const auto entry = file.tensors.find(tensor.name);
    const int64_t exponent =
        ParseInteger(TakeMetadata(metadata, tensor.name + ".exponent")).value_or(INT32_MAX);
    if (entry == file.tensors.end() || entry->second.type != "I8" ||
        entry->second.dimensions != tensor.dimensions ||
        std::ssize(entry->second.bytes) != tensor.size || exponent < -kMaxWeightExponent ||
        exponent > kMaxWeightExponent) {
      throw InputError(source, " is damaged: tensor ", tensor.name,
                       " is missing or does not fit the architecture");
    }
    model.weights.values.insert(model.weights.values.end(), entry->second.bytes.begin(),
                                entry->second.bytes.end());
    model.weights.exponents.push_back(static_cast<int32_t>(exponent));
  }
  const std::string sha256 = TakeMetadata(metadata, "model_sha256");
  if (sha256 != ModelSha256(model.weights)) {
    throw InputError(source, " is damaged: its weights do not match their checksum; copy it again");
  }
  CheckWeights(model.architecture, model.weights);
  const std::string ranges = TakeMetadata(metadata, "ranges");
  if (TakeMetadata(metadata, "ranges_sha256") !=
      (ranges.empty() ? "" : Hex(Sha256({ranges, sha256})))) {
    throw InputError(source, " is damaged: its ranges do not match their checksum; copy it again");
  }
  model.ranges = DecodeRanges(ranges, model.architecture, source);
  model.extras = std::move(metadata);
  return model;
}

Model ReadModel(const std::string& path) {
  const std::string bytes = ReadFile(path);
  // A model file may have any name.
  if (path.ends_with(".onnx") && !LooksLikeSafetensors(bytes))
    throw InputError(path, " is ONNX; make a model file of it with 'niti import' first");
  return DecodeModel(DecodeSafetensors(bytes, path), path);
}

void WriteModel(const std::string& path, const Model& model) {
  WriteFile(path, EncodeModel(model));
}

std::string ModelSha256(const Weights& weights) {
  return Hex(Sha256({BytesOf(weights.values), BytesOf(weights.exponents)}));
}

}  // namespace niti
