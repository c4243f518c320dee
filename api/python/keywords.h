#ifndef NITI_API_PYTHON_KEYWORDS_H_
#define NITI_API_PYTHON_KEYWORDS_H_

#include <initializer_list>
#include <stdexcept>
#include <string>
#include <string_view>
#include <vector>

#include "core/backend/registry.h"
#include "core/job/job.h"
#include "core/job/values.h"

namespace niti {

// Python's TypeError.
class UnknownKeyword : public std::invalid_argument {
 public:
  using std::invalid_argument::invalid_argument;
};

// A call's keywords, with the names and the text that they would have as flags. Each is taken once.
// A bad value is an InputError that names its keyword.
class Keywords {
 public:
  explicit Keywords(Settings given) : left_(std::move(given)) {}

  std::string Text(const std::string& name, const std::string& usual = "");

  template <typename Value, typename Parse>
  void Take(const std::string& name, Value& value, const Parse& parse) {
    known_.push_back(name);
    const auto entry = left_.extract(name);
    try {
      if (entry) value = static_cast<Value>(parse(entry.mapped()));
    } catch (const InputError& error) {
      throw InputError("--", name, ": ", error.what());
    }
  }

  // A decimal number as a whole count of 1 / `unit`.
  template <typename Value>
  void Number(const std::string& name, Value& value, int64_t least, int64_t most,
              int64_t unit = 1) {
    Take(name, value, [=](const std::string& text) { return ParseFixed(text, unit, least, most); });
  }

  // The job's keys of these groups, over those in the file that "job" names.
  Settings TakeJob(std::initializer_list<KeyGroup> groups);

  BackendOptions TakeBackend();

  // `own` are the job's keys about reading that this call takes, though it has no job. With any, it
  // also takes all that are about files.
  ReadOptions TakeReading(std::initializer_list<std::string_view> own = {});

  // Throws UnknownKeyword if one has not been taken.
  void CheckAllTaken() const;

 private:
  Settings left_;
  std::vector<std::string> known_;
};

}  // namespace niti

#endif  // NITI_API_PYTHON_KEYWORDS_H_
