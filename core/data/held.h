#ifndef NITI_CORE_DATA_HELD_H_
#define NITI_CORE_DATA_HELD_H_

#include <memory>
#include <string>
#include <vector>

#include "core/data/arrays/array.h"
#include "core/data/source.h"

// Data in the caller's memory, which is read as it would be from a file.
namespace niti {

// One array of samples and perhaps one of labels, or a table. A table's arrays lie side by side,
// each with one column or several.
struct HeldData {
  std::string name;  // for messages
  bool is_table = false;
  std::vector<HeldArray> inputs;
  std::vector<HeldArray> labels;
  std::vector<std::string> header;  // of both, or empty
};

// A matrix is read as a table if the options ask for what only tables have, such as windows. The
// data must outlive the result.
std::unique_ptr<Source> OpenHeld(const HeldData& data, const ReadOptions& options);

}  // namespace niti

#endif  // NITI_CORE_DATA_HELD_H_
