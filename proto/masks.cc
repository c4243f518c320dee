#include "proto/masks.h"

#include "core/base/digest.h"
#include "core/base/error.h"
#include "core/job/job.h"
#include "proto/codec.h"

namespace niti {

bool IsSameStep(const v1::MaskStep& one, const v1::MaskStep& other) {
  return one.attempt() == other.attempt() && one.phase() == other.phase() &&
         one.bits() == other.bits();
}

bool HasChange(const v1::UpdateHeader& header) {
  const v1::MaskStep::Phase phase = header.step().phase();
  return !header.evaluation() && (phase == v1::MaskStep::NONE || phase == v1::MaskStep::UPLOAD);
}

std::string BindingOf(const v1::JobOffer& offer, const v1::Work& work) {
  return Sha256({Concat("niti masks ", Hex(offer.digest()), " ", work.round(), " ",
                        static_cast<int>(work.kind()), " ", work.step().attempt(), " ",
                        work.step().model_sha256())});
}

std::string MaskBindingOf(int version, const v1::JobOffer& offer, const v1::Work& work,
                          const Cohort& cohort, const SharedScale& scale) {
  if (version < 2) return BindingOf(offer, work);
  std::string parameters =
      Concat(Hex(offer.job_id()), " ", Hex(Sha256({offer.model()})), " ", work.step().bits(), " ",
             cohort.size, " ", cohort.least, " ", scale.reference);
  for (const int32_t shift : scale.shifts) parameters += Concat(" ", shift);
  for (const auto& [name, value] : Settings(offer.settings().begin(), offer.settings().end())) {
    if (std::ranges::count(kLiveKeys, name) == 0)
      parameters += Concat(" ", Hex(name), "=", Hex(value));
  }
  return Sha256({"niti masks 2 ", BindingOf(offer, work), parameters});
}

std::vector<v1::UpdatePart> EncodeResidues(std::span<const uint32_t> values, int bits) {
  std::vector<v1::UpdatePart> chunks(CeilDiv<int64_t>(std::ssize(values), kSumsPerChunk));
  for (int64_t i = 0; i < std::ssize(chunks); ++i)
    chunks[i].set_masked(PackResidues(PieceOf(values, i, kSumsPerChunk), bits));
  return chunks;
}

std::vector<uint32_t> DecodeResidues(std::span<const v1::UpdatePart> chunks, int bits,
                                     int64_t count) {
  if (std::ssize(chunks) != CeilDiv(count, kSumsPerChunk))
    throw InputError(chunks.size(), " chunks do not hold ", count, " masked values");
  std::vector<uint32_t> values(count);
  for (int64_t i = 0; i < std::ssize(chunks); ++i)
    UnpackResidues(chunks[i].masked(), bits, PieceOf(std::span(values), i, kSumsPerChunk));
  return values;
}

}  // namespace niti
