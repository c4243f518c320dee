#include "client/board/board_place.h"

#include "client/board/board_fit.h"
#include "core/base/log.h"
#include "core/base/text.h"
#include "core/export/firmware_build.h"

namespace niti {
namespace {

constexpr size_t kSha256Bytes = 32;

}  // namespace

std::string BoardPlace::Origin() { return board_.note().substr(0, kSha256Bytes); }

v1::ModelStamp BoardPlace::Stamp() {
  const std::string& note = board_.note();
  v1::ModelStamp stamp;
  if (note.size() < kSha256Bytes || !stamp.ParseFromString(note.substr(kSha256Bytes))) return {};
  return stamp;
}

std::string BoardPlace::Alteration() {
  board_.Check();
  return "";
}

std::string BoardPlace::Choose(v1::ModelFile& file, bool /*is_known_to_fit*/,
                               const std::stop_token& /*stop*/) {
  const std::string source = "the aggregator's model";
  std::string misfit = "its gateway cannot read the deployed model";
  try {
    const Model model = DecodeModel(DecodeSafetensors(file.bytes(), source), source);
    misfit = MisfitOfModel(board_.build(), model);
    if (misfit.empty()) misfit = MisfitOfWeights(board_.build(), model.architecture, model.weights);
    if (misfit.empty())
      file.set_bytes(ImageOf(model.architecture, board_.build(), model.weights, model.threshold));
  } catch (const InputError& error) {
    LogWarning(error.what());
  }
  if (misfit.empty()) return "";
  LogWarning(id_, ": the board does not take the model of job ", Printable(file.job_id()), ": ",
             misfit);
  return misfit + ", so it keeps the model that it has";
}

void BoardPlace::Write(const v1::ModelFile& file) {
  std::string note = file.sha256();
  note.resize(kSha256Bytes);
  // As beside a file, a stamp with no fleet is not kept.
  if (!file.stamp().fleet().empty()) note += file.stamp().SerializeAsString();
  board_.Deploy(file.bytes(), note);
  if (!file.bytes().empty())
    LogInfo(id_, ": the board has stored the model of job ", Printable(file.job_id()));
}

}  // namespace niti
