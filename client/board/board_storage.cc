#include "client/board/board_storage.h"

#include "client/board/mismatch.h"
#include "core/base/log.h"
#include "core/base/text.h"
#include "core/export/firmware_build.h"

namespace niti {
namespace {

constexpr size_t kSha256Bytes = 32;

}  // namespace

std::string BoardStorage::Origin() { return board_.metadata().substr(0, kSha256Bytes); }

v1::ModelStamp BoardStorage::Stamp() {
  const std::string& metadata = board_.metadata();
  v1::ModelStamp stamp;
  if (metadata.size() < kSha256Bytes || !stamp.ParseFromString(metadata.substr(kSha256Bytes)))
    return {};
  return stamp;
}

std::string BoardStorage::Choose(v1::ModelFile& file, bool /*is_known_to_fit*/,
                                 const std::stop_token& /*stop*/) {
  const std::string source = "the aggregator's model";
  std::string mismatch = "its gateway cannot read the deployed model";
  try {
    const Model model = DecodeModel(DecodeSafetensors(file.bytes(), source), source);
    mismatch = MismatchOfModel(board_.build(), model);
    if (mismatch.empty())
      mismatch = MismatchOfWeights(board_.build(), model.architecture, model.weights);
    if (mismatch.empty())
      file.set_bytes(ImageOf(model.architecture, board_.build(), model.weights, model.threshold));
  } catch (const InputError& error) {
    LogWarning(error.what());
  }
  if (mismatch.empty()) return "";
  LogWarning(id_, ": the board does not take the model of job ", Printable(file.job_id()), ": ",
             mismatch);
  return mismatch + ", so it keeps the model that it has";
}

void BoardStorage::Write(const v1::ModelFile& file) {
  std::string metadata = file.sha256();
  metadata.resize(kSha256Bytes);
  // As beside a file, a stamp with no fleet is not kept.
  if (!file.stamp().fleet().empty()) metadata += file.stamp().SerializeAsString();
  board_.Deploy(file.bytes(), metadata);
  if (!file.bytes().empty())
    LogInfo(id_, ": the board has stored the model of job ", Printable(file.job_id()));
}

}  // namespace niti
