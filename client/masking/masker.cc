#include "client/masking/masker.h"

#include <algorithm>
#include <set>
#include <utility>

#include "client/ineligible.h"
#include "core/base/text.h"
#include "core/nn/trainer.h"
#include "proto/masks.h"

namespace niti {
namespace {

// Orders a job's sums. An evaluation comes before the training that has its round's number.
int64_t TurnOf(const v1::Work& work) {
  return 2 * work.round() + (work.kind() == v1::Work::TRAIN ? 1 : 0);
}

const v1::Letter& LetterIn(const v1::Work& work, const std::string& worker) {
  const auto letter = work.letters().find(worker);
  if (letter == work.letters().end()) throw Objection("the work has no letter for it");
  return letter->second;
}

std::string StatementOf(const std::string& binding, const v1::Advert& advert) {
  return Concat("niti round keys ", Hex(binding), " ", Hex(advert.mask_key()), " ",
                Hex(advert.sealing_key()), " ", Hex(advert.seed_sha256()), " ", advert.id());
}

Parcel ParcelFor(const LocalJob& local, const v1::Work& work) {
  v1::Contribution contribution;
  contribution.set_samples(1);
  return {HeaderFor(local, work, contribution)};
}

SumTerms TermsIn(const LocalJob& local, const v1::Work& work, const Cohort& cohort,
                 const UpdateLayout& layout, const Weights& model) {
  const v1::Letter& letter = LetterIn(work, local.worker);
  SumTerms terms{cohort,
                 {{letter.shifts().begin(), letter.shifts().end()}, letter.reference_weight()},
                 model.exponents};
  const auto is_wild = [](int32_t shift) { return shift < 0 || shift > kMaxSharedShift; };
  if (terms.scale.shifts.size() != layout.sizes.size() ||
      std::ranges::any_of(terms.scale.shifts, is_wild))
    throw Objection("its scale is malformed");
  return terms;
}

}  // namespace

void Masker::Accept(const LocalJob& local) {
  demands_.CheckOffer(local.offer, local.job);
  if (!local.job.privacy.is_masked()) return;
  ledger_.CheckRoom();
  demands_.CheckPlan(local.offer.job_id(), local.job, ledger_.Read());
}

Parcel Masker::Answer(const LocalJob& local, const v1::Work& work) {
  Parcel parcel = ParcelFor(local, work);
  v1::MaskAnswer& answer = *parcel.header.mutable_contributions(0)->mutable_answer();
  switch (work.step().phase()) {
    case v1::MaskStep::KEYS:
      answer = Advertise(local, work);
      return parcel;
    case v1::MaskStep::SHARES:
      answer = Share(local, work);
      return parcel;
    case v1::MaskStep::UNMASK:
      answer = Unmask(local, work);
      return parcel;
    default:
      throw Objection("it is asked for an update without masks");
  }
}

RoundKeys& Masker::KeysFor(const LocalJob& local, const v1::Work& work) {
  if (!keys_ || keys_->binding() != BindingOf(local.offer, work))
    throw Objection("it has no keys for this attempt, which began before it did or has changed");
  return *keys_;
}

v1::MaskAnswer Masker::Advertise(const LocalJob& local, const v1::Work& work) {
  v1::Ledger ledger = ledger_.Read();
  v1::MaskAnswer answer;
  answer.set_spent((*ledger.mutable_jobs())[local.offer.job_id()].unmasked_turn() >= TurnOf(work) ||
                   guard_.HasRefused(local, work));
  answer.set_mask_version(kMaskVersion);
  // On a copy: a device that could not pay, or write that down, must leave before the others pay.
  if (local.job.privacy.is_noisy() && !answer.spent()) {
    demands_.Charge(local.offer.job_id(), local.job, ledger);
    ledger_.CheckRoom();
  }
  const std::string binding = BindingOf(local.offer, work);
  if (!keys_ || keys_->binding() != binding) keys_.emplace(local.worker, binding, entropy_);
  answer.set_min_cohort(demands_.min_cohort);
  v1::Advert& advert = *answer.mutable_advert() = keys_->advert();
  if (notary_.sign) notary_.sign(StatementOf(binding, advert), advert);
  return answer;
}

v1::MaskAnswer Masker::Share(const LocalJob& local, const v1::Work& work) {
  RoundKeys& keys = KeysFor(local, work);
  const v1::Letter& letter = LetterIn(work, local.worker);
  if (std::max(letter.mask_version(), 1) < demands_.min_mask_version) {
    throw Ineligible(
        "it demands newer masks (--min-mask-version) than the aggregator or another worker has");
  }
  std::set<std::string> ids;
  for (const v1::Advert& advert : letter.adverts()) {
    ids.insert(advert.id());
    if (notary_.accepts && !notary_.accepts(StatementOf(keys.binding(), advert), advert)) {
      throw Objection("the keys of '", Printable(advert.id()),
                      "' are not signed with a valid certificate of that worker's");
    }
  }
  guard_.Check(local, work, {letter.cohort(), letter.least()}, ids);
  return keys.Share(letter, std::max(demands_.min_cohort, local.job.privacy.min_cohort), entropy_);
}

void Masker::CheckUpload(const LocalJob& local, const v1::Work& work, const Weights& model) {
  const RoundKeys& keys = KeysFor(local, work);
  const v1::Letter& letter = LetterIn(work, local.worker);
  keys.CheckSealed(letter);
  guard_.Check(local, work, keys.cohort(), keys.Sharers(letter));
  if (work.step().bits() < 1 || work.step().bits() > 32) throw Objection("its step is malformed");
  if (ModelSha256(model) != work.step().model_sha256())
    throw Objection("it was given another model than its cohort's");
}

Parcel Masker::Upload(const LocalJob& local, const v1::Work& work, const Weights& model,
                      const Findings& findings) {
  CheckUpload(local, work, model);
  RoundKeys& keys = KeysFor(local, work);
  const Job& job = local.job;
  const UpdateLayout layout(local.model.architecture, job.recipe.freeze);
  const v1::Letter& letter = LetterIn(work, local.worker);
  const SumTerms terms = TermsIn(local, work, keys.cohort(), layout, model);
  Residues residues =
      SumCode(local.model.architecture, layout, job.merge, job.privacy.noise)
          .Encode(findings, terms, PeriodKey(job.seed, local.worker, work.round() - 1), entropy_);
  v1::HeldShares held = keys.Mask(
      letter, MaskBindingOf(keys.mask_version(), local.offer, work, terms.cohort, terms.scale),
      residues);
  held.set_attempt(work.step().attempt());
  held.set_turn(TurnOf(work));
  ledger_.Change([&](v1::Ledger& ledger) {
    v1::Ledger::Entry& entry = (*ledger.mutable_jobs())[local.offer.job_id()];
    if (entry.unmasked_turn() >= held.turn())
      throw Objection("it has helped to unmask this round already");
    *entry.mutable_held() = held;
    if (job.privacy.is_noisy()) demands_.Charge(local.offer.job_id(), job, ledger);
    guard_.RecordUpload(local, work, keys.cohort(), keys.Sharers(letter));
  });
  Parcel parcel = ParcelFor(local, work);
  parcel.header.mutable_masked_counts()->Assign(residues.counts.begin(), residues.counts.end());
  parcel.chunks = EncodeResidues(residues.values, work.step().bits());
  return parcel;
}

v1::MaskAnswer Masker::Unmask(const LocalJob& local, const v1::Work& work) {
  v1::MaskAnswer answer;
  ledger_.Change([&](v1::Ledger& ledger) {
    v1::Ledger::Entry& entry = (*ledger.mutable_jobs())[local.offer.job_id()];
    if (entry.held().attempt() != work.step().attempt() || entry.held().turn() != TurnOf(work))
      throw Objection("it holds no shares for this attempt");
    const v1::Letter& letter = LetterIn(work, local.worker);
    const bool lacks_some =
        !std::ranges::equal(entry.held().shares(), letter.survived(), {},
                            [](const std::string& held) { return !held.empty(); });
    const bool is_first = !entry.held().has_answer();
    answer = Reveal(letter, *entry.mutable_held());
    if (is_first && lacks_some) guard_.RecordDropouts(work);
    entry.set_unmasked_turn(TurnOf(work));
  });
  return answer;
}

}  // namespace niti
