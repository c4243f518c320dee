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

const SecAggMessage& MessageIn(const v1::Work& work, const std::string& worker) {
  const auto message = work.letters().find(worker);
  if (message == work.letters().end()) throw SecAggRefusal("the work has no SecAgg message for it");
  return message->second;
}

std::string StatementOf(const std::string& binding, const v1::Advert& advert) {
  return Concat("niti round keys ", Hex(binding), " ", Hex(advert.mask_key()), " ",
                Hex(advert.sealing_key()), " ", Hex(advert.seed_sha256()), " ", advert.id());
}

EncodedUpdate EmptyUpdateFor(const LocalJob& local, const v1::Work& work) {
  v1::Contribution contribution;
  contribution.set_samples(1);
  return {HeaderFor(local, work, contribution)};
}

SumParameters ParametersIn(const LocalJob& local, const v1::Work& work, const Cohort& cohort,
                           const UpdateLayout& layout, const Weights& model) {
  const SecAggMessage& message = MessageIn(work, local.worker);
  SumParameters parameters{
      cohort,
      {{message.shifts().begin(), message.shifts().end()}, message.reference_weight()},
      model.exponents};
  const auto is_wild = [](int32_t shift) { return shift < 0 || shift > kMaxSharedShift; };
  if (parameters.scale.shifts.size() != layout.sizes.size() ||
      std::ranges::any_of(parameters.scale.shifts, is_wild))
    throw SecAggRefusal("its scale is malformed");
  return parameters;
}

}  // namespace

void Masker::Accept(const LocalJob& local) {
  demands_.CheckOffer(local.offer, local.job);
  if (!local.job.privacy.is_masked()) return;
  ledger_.CheckRoom();
  demands_.CheckPlan(local.offer.job_id(), local.job, ledger_.Read());
}

EncodedUpdate Masker::Answer(const LocalJob& local, const v1::Work& work) {
  EncodedUpdate encoded = EmptyUpdateFor(local, work);
  v1::MaskAnswer& answer = *encoded.header.mutable_contributions(0)->mutable_answer();
  switch (work.step().phase()) {
    case v1::MaskStep::KEYS:
      answer = Advertise(local, work);
      return encoded;
    case v1::MaskStep::SHARES:
      answer = Share(local, work);
      return encoded;
    case v1::MaskStep::UNMASK:
      answer = Unmask(local, work);
      return encoded;
    default:
      throw SecAggRefusal("it is asked for an update without masks");
  }
}

RoundKeys& Masker::KeysFor(const LocalJob& local, const v1::Work& work) {
  if (!keys_ || keys_->binding() != BindingOf(local.offer, work))
    throw SecAggRefusal(
        "it has no keys for this attempt, which began before it did or has changed");
  return *keys_;
}

v1::MaskAnswer Masker::Advertise(const LocalJob& local, const v1::Work& work) {
  v1::Ledger ledger = ledger_.Read();
  v1::MaskAnswer answer;
  answer.set_spent((*ledger.mutable_jobs())[local.offer.job_id()].unmasked_turn() >= TurnOf(work) ||
                   guard_.HasRefused(local, work));
  answer.set_mask_version(kMaskVersion);
  answer.set_measures_ranges(work.measures_ranges());
  // On a copy: a device that could not pay, or write that down, must leave before the others pay.
  if (local.job.privacy.is_noisy() && !answer.spent()) {
    demands_.Charge(local.offer.job_id(), local.job, ledger);
    ledger_.CheckRoom();
  }
  const std::string binding = BindingOf(local.offer, work);
  if (!keys_ || keys_->binding() != binding) keys_.emplace(local.worker, binding, entropy_);
  answer.set_min_cohort(demands_.min_cohort);
  v1::Advert& advert = *answer.mutable_advert() = keys_->advert();
  if (signer_.sign) signer_.sign(StatementOf(binding, advert), advert);
  return answer;
}

v1::MaskAnswer Masker::Share(const LocalJob& local, const v1::Work& work) {
  RoundKeys& keys = KeysFor(local, work);
  const SecAggMessage& message = MessageIn(work, local.worker);
  if (std::max(message.mask_version(), 1) < demands_.min_mask_version) {
    throw Ineligible(
        "it demands newer masks (--min-mask-version) than the aggregator or another worker has");
  }
  std::set<std::string> ids;
  for (const v1::Advert& advert : message.adverts()) {
    ids.insert(advert.id());
    if (signer_.accepts && !signer_.accepts(StatementOf(keys.binding(), advert), advert)) {
      throw SecAggRefusal("the keys of '", Printable(advert.id()),
                          "' are not signed with a valid certificate of that worker's");
    }
  }
  guard_.Check(local, work, {message.cohort(), message.least()}, ids);
  return keys.Share(message, std::max(demands_.min_cohort, local.job.privacy.min_cohort), entropy_);
}

void Masker::CheckUpload(const LocalJob& local, const v1::Work& work, const Weights& model) {
  const RoundKeys& keys = KeysFor(local, work);
  const SecAggMessage& message = MessageIn(work, local.worker);
  keys.CheckSealed(message);
  guard_.Check(local, work, keys.cohort(), keys.Sharers(message));
  if (work.step().bits() < 1 || work.step().bits() > 32)
    throw SecAggRefusal("its step is malformed");
  if (ModelSha256(model) != work.step().model_sha256())
    throw SecAggRefusal("it was given another model than its cohort's");
}

EncodedUpdate Masker::Upload(const LocalJob& local, const v1::Work& work, const Weights& model,
                             const RoundValues& round_values) {
  CheckUpload(local, work, model);
  RoundKeys& keys = KeysFor(local, work);
  const Job& job = local.job;
  const UpdateLayout layout(local.model.architecture, job.recipe.freeze);
  const SecAggMessage& message = MessageIn(work, local.worker);
  const SumParameters parameters = ParametersIn(local, work, keys.cohort(), layout, model);
  Residues residues = SumCode(local.model.architecture, layout, job.merge, job.privacy.noise,
                              std::ssize(round_values.ranges))
                          .Encode(round_values, parameters,
                                  PeriodKey(job.seed, local.worker, work.round() - 1), entropy_);
  v1::HeldShares held = keys.Mask(
      message,
      MaskBindingOf(keys.mask_version(), local.offer, work, parameters.cohort, parameters.scale),
      residues);
  held.set_attempt(work.step().attempt());
  held.set_turn(TurnOf(work));
  ledger_.Change([&](v1::Ledger& ledger) {
    v1::Ledger::Entry& entry = (*ledger.mutable_jobs())[local.offer.job_id()];
    if (entry.unmasked_turn() >= held.turn())
      throw SecAggRefusal("it has helped to unmask this round already");
    *entry.mutable_held() = held;
    if (job.privacy.is_noisy()) demands_.Charge(local.offer.job_id(), job, ledger);
    guard_.RecordUpload(local, work, keys.cohort(), keys.Sharers(message));
  });
  EncodedUpdate encoded = EmptyUpdateFor(local, work);
  encoded.header.mutable_masked_counts()->Assign(residues.counts.begin(), residues.counts.end());
  encoded.chunks = EncodeResidues(residues.values, work.step().bits());
  return encoded;
}

v1::MaskAnswer Masker::Unmask(const LocalJob& local, const v1::Work& work) {
  v1::MaskAnswer answer;
  ledger_.Change([&](v1::Ledger& ledger) {
    v1::Ledger::Entry& entry = (*ledger.mutable_jobs())[local.offer.job_id()];
    if (entry.held().attempt() != work.step().attempt() || entry.held().turn() != TurnOf(work))
      throw SecAggRefusal("it holds no shares for this attempt");
    const SecAggMessage& message = MessageIn(work, local.worker);
    const bool lacks_some =
        !std::ranges::equal(entry.held().shares(), message.survived(), {},
                            [](const std::string& held) { return !held.empty(); });
    const bool is_first = !entry.held().has_answer();
    answer = Reveal(message, *entry.mutable_held());
    if (is_first && lacks_some) guard_.RecordDropouts(work);
    entry.set_unmasked_turn(TurnOf(work));
  });
  return answer;
}

}  // namespace niti
