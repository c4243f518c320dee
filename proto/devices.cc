#include "proto/devices.h"

#include <algorithm>

#include "core/base/error.h"
#include "core/base/text.h"
#include "proto/limits.h"

namespace niti {
namespace {

constexpr int kMostTags = 16;
constexpr size_t kLongestTag = 64;
constexpr size_t kLongestSelector = 64 << 10;
// Far above any true value, and far enough below overflow.
constexpr int64_t kHighestNumber = int64_t{1} << 31;
constexpr int64_t kHighestSequence = int64_t{1} << 52;
constexpr int64_t kLatestDate = int64_t{1} << 38;

bool IsTag(const std::string& text) {
  const size_t equals = text.find('=');
  return equals != std::string::npos && equals > 0 && equals + 1 < text.size() &&
         text.size() <= kLongestTag && text.find_first_of(", ") == std::string::npos &&
         Printable(text, kLongestTag) == text;
}

void CheckTag(const std::string& text) {
  if (IsTag(text)) return;
  throw InputError("the tag '", Printable(text), "' is not KEY=VALUE, in up to ", kLongestTag,
                   " bytes with no space or comma");
}

v1::ModelStamp SanitisedStamp(const v1::ModelStamp& stamp) {
  v1::ModelStamp kept;
  kept.set_fleet(Printable(stamp.fleet()));
  kept.set_deployment(std::clamp<int64_t>(stamp.deployment(), 0, kHighestNumber));
  kept.set_sequence(std::clamp<int64_t>(stamp.sequence(), 0, kHighestSequence));
  kept.set_file_sha256(stamp.file_sha256().substr(0, 32));
  kept.set_requested(std::clamp<int64_t>(stamp.requested(), 0, kHighestSequence));
  kept.set_job(stamp.job());
  kept.set_round(stamp.round());
  kept.set_model_sha256(Printable(stamp.model_sha256()));
  return kept;
}

}  // namespace

void CheckTags(const std::vector<std::string>& tags) {
  if (std::ssize(tags) > kMostTags) throw InputError("a device has at most ", kMostTags, " tags");
  std::ranges::for_each(tags, CheckTag);
}

v1::DeviceReport Sanitised(const v1::DeviceReport& report) {
  v1::DeviceReport kept;
  for (const std::string& tag : report.tags()) {
    if (IsTag(tag) && kept.tags_size() < kMostTags) kept.add_tags(tag);
  }
  kept.set_version(Printable(report.version(), 32));
  kept.set_backend(Printable(report.backend(), 32));
  kept.set_certificate_expires_at(
      std::clamp<int64_t>(report.certificate_expires_at(), 0, kLatestDate));
  kept.set_keeps_model(report.keeps_model());
  if (report.has_model()) *kept.mutable_model() = SanitisedStamp(report.model());
  kept.set_problem(Printable(report.problem(), kMaxReasonBytes));
  return kept;
}

DeviceSelector::DeviceSelector(const std::string& text) {
  if (text.size() > kLongestSelector)
    throw InputError("the list of devices is too long; give them a tag");
  for (const std::string& term : Split(text, ',')) {
    if (const size_t equals = term.find('='); equals != std::string::npos) {
      CheckTag(term);
      tags_[term.substr(0, equals)].insert(term);
    } else if (term.empty() || Printable(term, kMaxIdBytes) != term) {
      throw InputError("'", Printable(term), "' is neither a device's id nor a tag, KEY=VALUE");
    }
    terms_.insert(term);
  }
  for (const std::string& term : terms_) text_ += Concat(text_.empty() ? "" : ",", term);
}

bool DeviceSelector::Selects(const std::string& id, const v1::DeviceReport& report) const {
  const auto has_one = [&](const auto& key) {
    return std::ranges::any_of(report.tags(),
                               [&](const std::string& tag) { return key.second.contains(tag); });
  };
  return terms_.empty() || terms_.contains(id) ||
         (!tags_.empty() && std::ranges::all_of(tags_, has_one));
}

bool Supersedes(const v1::ModelStamp& offered, const v1::ModelStamp& held) {
  if (offered.fleet().empty() || offered.fleet() != held.fleet()) return true;
  // The same one comes again if the device has lost the file.
  return offered.sequence() > held.sequence() ||
         (offered.sequence() == held.sequence() && offered.file_sha256() == held.file_sha256());
}

}  // namespace niti
