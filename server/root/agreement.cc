#include "server/root/agreement.h"

#include <algorithm>
#include <set>
#include <utility>
#include <vector>

#include "core/base/error.h"
#include "core/base/text.h"
#include "core/data/summarise.h"

namespace niti {
namespace {

constexpr size_t kMostSuspects = 8;

}  // namespace

void Agreement::Add(const std::string& id, Summary summary) {
  summaries_[id] = std::move(summary);
  changed_ = true;
}

void Agreement::Remove(const std::string& id) {
  summaries_.erase(id);
  changed_ = true;
}

bool Agreement::Try(int64_t least, const std::function<void(std::span<const Summary>)>& attempt) {
  if (std::exchange(least_, least) != least) changed_ = true;
  if (!std::exchange(changed_, false)) return false;
  cause_.clear();
  if (std::ssize(summaries_) < least) return false;

  // In a large fleet the commonest layout wins anyway, so only a worker's classes can spoil it.
  std::vector<const Summary*> left_out;
  if (std::ssize(summaries_) > least) {
    for (const auto& [id, summary] : summaries_) left_out.push_back(&summary);
    std::ranges::stable_sort(left_out, std::greater(),
                             [](const Summary* summary) { return summary->classes.size(); });
    left_out.resize(std::min(left_out.size(), kMostSuspects));
  }
  left_out.insert(left_out.begin(), nullptr);
  for (const Summary* suspect : left_out) {
    std::vector<Summary> rest;
    for (const auto& [id, summary] : summaries_) {
      if (&summary != suspect) rest.push_back(summary);
    }
    try {
      attempt(rest);
      return true;
    } catch (const InputError& error) {
      if (suspect == nullptr) cause_ = Printable(error.what(), 300);
    }
  }
  return false;
}

std::string Agreement::problem() const {
  if (cause_.empty()) return "";
  return Concat(
      "the job is waiting for more workers, or for other data, since what has joined does not make "
      "a model: ",
      cause_);
}

std::string Agreement::WarningOfSites() const {
  std::vector<Summary> summaries;
  std::vector<std::string> names;
  for (const auto& [id, summary] : summaries_) {
    summaries.push_back(summary);
    names.push_back(Concat("worker '", id, "'"));
  }
  std::string text;
  for (const std::string& warning : WarningsOfSites(summaries, names))
    text += (text.empty() ? "" : "; also, ") + warning;
  return text;
}

std::string Agreement::OfFirstRules() const {
  std::vector<std::string> ids;
  for (const auto& [id, summary] : summaries_) {
    if (summary.rules.is_first()) ids.push_back("'" + id + "'");
  }
  return ListOf(ids, 3);
}

std::string Agreement::Workers() const {
  if (summaries_.size() > 3) return Concat(summaries_.size(), " workers");
  std::string ids;
  for (const auto& [id, summary] : summaries_) ids += Concat(ids.empty() ? "'" : ", '", id, "'");
  return ids;
}

bool Agreement::LacksClasses() const {
  std::set<std::string_view> classes;
  for (const auto& [id, summary] : summaries_) {
    if (!summary.feature_spec.task->has_classes()) return false;
    for (const auto& [name, count] : summary.classes) classes.insert(name);
    if (classes.size() > 1) return false;
  }
  return true;
}

}  // namespace niti
