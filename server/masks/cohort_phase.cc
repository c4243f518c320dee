#include "server/masks/cohort_phase.h"

#include <algorithm>

#include "core/base/error.h"

namespace niti {

CohortPhase::CohortPhase(const Context& context, const std::vector<std::string>& ids,
                         int64_t needed, const char* answers)
    : rules_(context.rules),
      asked_at_(context.now),
      failures_(context.failures),
      needed_(needed),
      answers_(answers),
      respondents_(ids, context.fleet) {}

// With enough answers, a phase waits for the rest as a round without masks does.
CohortPhase::Status CohortPhase::Poll(int64_t now) {
  if (respondents_.answered() < needed_)
    return IsLost(now) ? Status{Status::Kind::kFailed, Shortfall()} : Status();
  const int64_t late =
      std::max(deadline(), EnoughSince(now)) + std::min(rules_.grace, rules_.timeout);
  return respondents_.working() == 0 || now >= late ? Status{Status::Kind::kDone} : Status();
}

// The time allowed doubles with each failure, or training that outlasts the timeout would start
// again for ever.
bool CohortPhase::IsOverdue(int64_t now) const {
  return now >= asked_at_ + (rules_.timeout << std::min(failures_, 20));
}

int64_t CohortPhase::EnoughSince(int64_t now) {
  if (!enough_at_) enough_at_ = now;
  return *enough_at_;
}

std::optional<SecAggMessage> CohortPhase::MessageFor(const std::string& id) const {
  const std::optional<int64_t> place = respondents_.Awaits(id);
  if (!place) return std::nullopt;
  return MessageAt(*place);
}

// A malformed answer is taken for a decline, since an error would fall on its relay's whole site.
void CohortPhase::Answer(const std::string& id, const v1::MaskAnswer& answer) {
  const std::optional<int64_t> place = respondents_.Awaits(id);
  if (!place) return;
  if (!TakeAnswer(*place, answer)) return respondents_.Declined(id);
  respondents_.Answered(id);
}

void CohortPhase::Decline(const std::string& id) {
  const std::optional<int64_t> place = respondents_.Awaits(id);
  if (!place) return;
  TakeDecline(*place);
  respondents_.Declined(id);
}

bool CohortPhase::IsStalled(int64_t now) const {
  return now >= deadline() ? respondents_.answered() < needed_ : !IsWithinReach();
}

std::string CohortPhase::Shortfall() const {
  return Concat(respondents_.answered(), " of ", respondents_.asked(), " workers have sent their ",
                answers_, ", and nothing is unmasked with fewer than ", needed_);
}

}  // namespace niti
