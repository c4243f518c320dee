// Code outside core/task asks a task questions, and never names one.

#include <gmock/gmock.h>

#include <algorithm>
#include <array>
#include <cctype>
#include <filesystem>
#include <sstream>
#include <string>
#include <vector>

#include "core/base/error.h"
#include "core/base/files.h"
#include "core/base/text.h"
#include "core/task/registry.h"

namespace niti {
namespace {

// The lines of a file that may name a task: those that have these words.
struct Exemption {
  const char* file;
  const char* words;
};

constexpr std::array kExemptions = {
    // The public APIs have classes and methods that are each for one task.
    Exemption{"api/niti.cc", ""},
    Exemption{"api/python/niti/_model.py", "self._require("},
    Exemption{"api/python/niti/sklearn.py", "self._fit("},
    // This is a flag.
    Exemption{"cli/predict.cc", "command.Text("},
    // These are words in a table's header.
    Exemption{"core/data/tables/label_choice.cc", R"("defect", "anomaly")"},
    Exemption{"core/data/tables/label_choice.cc", "HasWord("},
    // This is a word in a file's name.
    Exemption{"core/data/tables/sensors.cc", R"("raw", "uncalibrated")"},
};

bool NamesATask(const std::string& line) {
  for (const std::string& name : TaskNames()) {
    const std::string title = static_cast<char>(std::toupper(name[0])) + name.substr(1);
    for (const std::string& spelling :
         {Concat("\"", name, "\""), Concat("'", name, "'"), "--task " + name, "core/task/" + name,
          title + "Task", title + "Objective"}) {
      if (line.find(spelling) != std::string::npos) return true;
    }
  }
  return false;
}

// The lines that name a task, but for comments and docstrings.
std::vector<std::string> MentionsIn(const std::string& source) {
  std::vector<std::string> mentions;
  std::istringstream lines(source);
  bool in_docstring = false;
  for (std::string line; std::getline(lines, line);) {
    line.erase(0, line.find_first_not_of(' '));
    const size_t quotes = line.find(R"(""")");
    if (quotes != std::string::npos && quotes == line.rfind(R"(""")")) in_docstring = !in_docstring;
    const bool is_prose = in_docstring || quotes != std::string::npos || line.starts_with("//") ||
                          line.starts_with("# ");
    if (!is_prose && NamesATask(line)) mentions.push_back(line);
  }
  return mentions;
}

std::vector<std::string> SourcesOutsideTasks(const std::filesystem::path& root) {
  std::vector<std::string> files;
  for (const char* folder : {"api", "cli", "client", "core", "net", "proto", "server"}) {
    for (const auto& entry : std::filesystem::recursive_directory_iterator(root / folder)) {
      const std::string file = entry.path().lexically_relative(root);
      if (IsOneOf(entry.path().extension().string(), {".cc", ".h", ".html", ".js", ".py"}) &&
          !file.starts_with("core/task/"))
        files.push_back(file);
    }
  }
  return files;
}

TEST(TaskBoundary, EachWayOfNamingATaskIsSeen) {
  for (const char* line : {R"(if (status.task === "regress") return;)", "if task == 'anomaly':",
                           "if (task == &ClassifyTask())", "Fit(AnomalyObjective());",
                           R"("give --task regress")", R"(#include "core/task/anomaly/task.h")"})
    EXPECT_THAT(MentionsIn(Concat("\"\"\"Some\nwords.\"\"\"\n  ", line)),
                testing::ElementsAre(line));
  EXPECT_THAT(MentionsIn("  // as \"regress\" does\n\"\"\"One of\n\"classify\"\n\"\"\""),
              testing::IsEmpty());
}

TEST(TaskBoundary, NoFileOutsideTheTasksNamesOne) {
  const std::filesystem::path root = NITI_SOURCE_FOLDER;
  std::array<bool, kExemptions.size()> used{};
  for (const std::string& file : SourcesOutsideTasks(root)) {
    for (const std::string& line : MentionsIn(ReadFile(root / file))) {
      const auto* exemption = std::ranges::find_if(kExemptions, [&](const Exemption& any) {
        return file == any.file && line.find(any.words) != std::string::npos;
      });
      if (exemption == kExemptions.end()) {
        ADD_FAILURE() << file << " names a task; ask the Task instead: " << line;
      } else {
        used[exemption - kExemptions.begin()] = true;
      }
    }
  }
  EXPECT_THAT(used, testing::Each(true)) << "an exemption is no longer needed";
}

}  // namespace
}  // namespace niti
