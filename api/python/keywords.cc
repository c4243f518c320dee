#include "api/python/keywords.h"

#include <algorithm>
#include <cstdlib>

#include "core/base/resources.h"
#include "core/base/text.h"
#include "core/job/aliases.h"

namespace niti {
namespace {

// joblib and the like share the cores out among their processes through this variable. Of a list,
// the first is for the outermost threads. 0 if it gives no number.
int ThreadsOfOpenMp() {
  const char* variable = std::getenv("OMP_NUM_THREADS");
  const std::vector<std::string> levels = Split(variable == nullptr ? "" : variable, ',');
  const int64_t threads = levels.empty() ? 0 : ParseInteger(levels[0]).value_or(0);
  return threads < 1 ? 0 : static_cast<int>(std::min<int64_t>(threads, AvailableCores()));
}

}  // namespace

std::string Keywords::Text(const std::string& name, const std::string& usual) {
  std::string text = usual;
  Take(name, text, std::identity());
  return text;
}

Settings Keywords::TakeJob(std::initializer_list<KeyGroup> groups) {
  Settings settings;
  for (const JobKey& key : JobKeys()) {
    if (std::ranges::count(groups, key.group) == 0) continue;
    known_.push_back(key.name);
    settings.insert(left_.extract(key.name));
    for (const std::string& alias : AliasesOf(key.name))
      settings.insert(left_.extract(known_.emplace_back(alias)));
  }
  return OverJobFile(ResolveAliases(settings), Text("job"));
}

BackendOptions Keywords::TakeBackend() {
  BackendOptions options{.name = Text("backend", "auto"), .threads = ThreadsOfOpenMp()};
  Number("threads", options.threads, 1, 1024);
  Number("gpu", options.gpu, 0, 1024);
  return options;
}

ReadOptions Keywords::TakeReading(std::initializer_list<std::string_view> own) {
  Job job;
  for (const JobKey& key : JobKeys()) {
    if (!IsOneOf(key.name, own) && (own.size() == 0 || !IsAboutFiles(key.name))) continue;
    Take(key.name, job, [&](const std::string& text) {
      key.set(job, text);
      return job;
    });
  }
  ReadOptions options{.data_key = Text("data-key"),
                      .label_key = Text("label-key"),
                      .labels_file = Text("labels"),
                      .encoding = Text("encoding")};
  Take("channels", options.channels, [](const std::string& text) {
    ParseChoice(text, {"first", "last"});
    return text;
  });
  return job.Reading(options);
}

void Keywords::CheckAllTaken() const {
  if (left_.empty()) return;
  const std::string& name = left_.begin()->first;
  std::string message =
      Concat("unexpected keyword '", Printable(name), "'", Suggestion(name, known_));
  std::ranges::replace(message, '-', '_');
  throw UnknownKeyword(message);
}

}  // namespace niti
