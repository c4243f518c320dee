#include "core/model/file_format.h"
#include "tests/data/file_fixture.h"

namespace niti {
namespace {

std::string WithHeader(std::string_view header, std::string_view bytes) {
  return Concat(LittleBytes(std::ssize(header), 8), header, bytes);
}

TEST(SafetensorsFiles, HaveAPaddedHeaderAndThenTheTensorsByName) {
  const std::string bytes =
      EncodeSafetensors({{{"k", "v"}}, {{"b", {"I8", {1, 2}, "yz"}}, {"a", {"U8", {1}, "x"}}}});
  EXPECT_EQ(bytes, WithHeader(R"({"__metadata__":{"k":"v"},)"
                              R"("a":{"data_offsets":[0,1],"dtype":"U8","shape":[1]},)"
                              R"("b":{"data_offsets":[1,3],"dtype":"I8","shape":[1,2]}}    )",
                              "xyz"));
  const Safetensors file = DecodeSafetensors(bytes, "f");
  EXPECT_EQ(file.metadata.at("k"), "v");
  EXPECT_EQ(file.tensors.at("b").type, "I8");
  EXPECT_THAT(file.tensors.at("b").dimensions, ElementsAre(1, 2));
  EXPECT_EQ(file.tensors.at("b").bytes, "yz");
}

TEST(SafetensorsFiles, ThatAreDamagedAreRefused) {
  const auto tensor = [](std::string_view offsets, std::string_view shape) {
    return WithHeader(
        Concat(R"({"a":{"dtype":"I8","data_offsets":)", offsets, R"(,"shape":)", shape, "}}"),
        "xy");
  };
  const std::vector<std::pair<std::string, std::string>> cases = {
      {"", "f is not a safetensors file"},
      {"PK and a pickle", "safetensors.torch.save_file"},
      {tensor("[0,2]", "[2]").substr(0, 20), "f is truncated"},
      {tensor("[0,3]", "[3]"), "f is truncated"},
      {tensor("[2,1]", "[1]"), "f is truncated"},
      {tensor("[-1,2]", "[2]"), "damaged header"},
      {tensor("[0,2]", "[-2]"), "damaged header"},
      {tensor("[0]", "[2]"), "damaged header"},
      {WithHeader(R"({"__metadata__":{"k":1}})", ""), "damaged header"}};
  for (const auto& bad : cases)
    EXPECT_THAT([&] { DecodeSafetensors(bad.first, "f"); }, Fails<InputError>(bad.second));
}

class ModelFiles : public FileFixture {
 protected:
  static Model Decoded(std::string_view bytes) {
    return DecodeModel(DecodeSafetensors(bytes, "m"), "m");
  }

  Model Detector() const {
    return StartOn(kSmallTable, {{"task", "anomaly"}, {"ignore-columns", "label"}}).model;
  }
};

TEST_F(ModelFiles, HoldAllOfAModelOfEveryTask) {
  Model detector = Detector();
  detector.threshold = 12'345;
  const Model regressor =
      StartOn(kSmallTable, {{"task", "regress"}, {"label-column", "b"}, {"columns", "a"}}).model;
  for (Model model : {StartOn(kSmallTable).model, regressor, detector}) {
    model.extras = {{"note", "mine"}};
    WriteModel(PathOf("m"), model);
    const Model read = ReadModel(PathOf("m"));
    EXPECT_TRUE(read.weights == model.weights && read.schema == model.schema);
    EXPECT_EQ(read.extras, model.extras);
    EXPECT_EQ(read.threshold, model.threshold);
    EXPECT_EQ(EncodeModel(read), ReadFile(PathOf("m")));
  }
}

TEST_F(ModelFiles, HaveTheOldestVersionThatCanHoldThem) {
  EXPECT_EQ(FormatVersionOf(DescribeModel(StartOn(kSmallTable).model)), 1);
  EXPECT_EQ(FormatVersionOf(DescribeModel(Detector())), 3);
}

TEST_F(ModelFiles, NoticeDamage) {
  const std::string good = EncodeModel(Detector());
  const auto refuses = [&](const std::string& words,
                           const std::function<void(Safetensors&)>& spoil) {
    Safetensors file = DecodeSafetensors(good, "m");
    spoil(file);
    EXPECT_THAT([&] { DecodeModel(file, "m"); }, Fails<InputError>(words));
  };
  refuses("not a niti model", [](Safetensors& file) { file.metadata.erase("format"); });
  refuses("upgrade niti", [](Safetensors& file) { file.metadata["format_version"] = "99"; });
  refuses("is incomplete", [](Safetensors& file) { file.metadata["model"] = "{}"; });
  refuses("layers do not match", [](Safetensors& file) { file.metadata["threshold"] = "1"; });
  refuses("is missing", [](Safetensors& file) { file.tensors.erase(file.tensors.begin()); });
  refuses("does not fit", [](Safetensors& file) { file.tensors.begin()->second.type = "U8"; });
  refuses("weights do not match", [](Safetensors& file) {
    file.metadata.at(file.tensors.begin()->first + ".exponent") = "40";
  });
  std::string flipped = good;
  flipped.back() ^= 1;
  EXPECT_THAT([&] { Decoded(flipped); }, Fails<InputError>("weights do not match"));
  EXPECT_THAT([&] { Decoded(good.substr(0, good.size() - 1)); }, Fails<InputError>("truncated"));
}

TEST(ModelHash, IsOfTheValuesAndThenTheLittleEndianExponents) {
  EXPECT_EQ(ModelSha256({{1, -2}, {-7}}),
            "6309d0363be65ef80de8d7665347fbaf93ff5d366aa8094e030e2b91ec703338");
}

TEST(FileFormats, FollowTheName) {
  EXPECT_EQ(FormatOfName("a/model.onnx"), FileFormat::kOnnx);
  EXPECT_EQ(FormatOfName("model"), FileFormat::kSafetensors);
  EXPECT_EQ(FormatOfName("model.tflite"), FileFormat::kTflite);
  EXPECT_EQ(FormatOfName("model/"), FileFormat::kCpp);
  EXPECT_THROW(FormatOfName("model.engine"), InputError);
}

}  // namespace
}  // namespace niti
