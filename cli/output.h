#ifndef NITI_CLI_OUTPUT_H_
#define NITI_CLI_OUTPUT_H_

#include <nlohmann/json.hpp>
#include <string>
#include <vector>

#include "core/base/time.h"
#include "core/model/metrics.h"

// What commands show to people and to scripts.
namespace niti {

// Writes a line to stdout. Throws RunError if nobody is reading.
void PrintLine(const std::string& line);
void PrintJson(const nlohmann::json& result);

// Aligns the columns: the first `left` to the left, and the others to the right.
void PrintTable(const std::vector<std::vector<std::string>>& rows, size_t left = 1);

// A row of a result's table, such as "accuracy", "88.42% on the test data".
std::vector<std::string> ResultRow(const Metrics& metrics, const Task& task,
                                   const std::string& where, const std::string& advice);

// `asked`, or else the first of model.safetensors, model-2.safetensors... that does not exist.
std::string OutputPath(const std::string& asked);

// Throws InputError if writing to `out` would replace `input`.
void CheckDistinct(const std::string& out, const std::string& input);

// A bar with the time left on a terminal, and plain lines elsewhere.
class Progress {
 public:
  Progress() = default;
  Progress(const Progress&) = delete;
  Progress& operator=(const Progress&) = delete;
  ~Progress();

  // `share` is how much of the whole run is done. A milestone gets a line where there is no
  // terminal; between milestones, a line comes every half minute.
  void Show(double share, const std::string& text, bool milestone);

 private:
  Stopwatch clock_;
  double first_share_ = -1;
  double first_seconds_ = 0;
  double shown_at_ = 0;
};

}  // namespace niti

#endif  // NITI_CLI_OUTPUT_H_
