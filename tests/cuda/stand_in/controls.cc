#include "tests/cuda/stand_in/controls.h"

#include <cstdlib>
#include <fstream>

namespace niti::stand_in {
namespace {

bool IsSet(const char* variable) { return std::getenv(variable) != nullptr; }

// For tests of the command line, which cannot reach into the module.
struct FromVariables {
  FromVariables() {
    controls.refuses_plans = IsSet("STAND_IN_REFUSES");
    controls.refuses_graphs = IsSet("STAND_IN_REFUSES_GRAPHS");
    if (IsSet("STAND_IN_MISCALCULATES")) controls.wrong_algorithms = Wrong::kAll;
    if (const char* depth = std::getenv("STAND_IN_WRONG_IN_GRAPHS_FROM"))
      controls.wrong_in_graphs_from = std::stoll(depth);
  }

  ~FromVariables() {
    if (const char* path = std::getenv("STAND_IN_COUNTS")) {
      std::ofstream(path) << R"({"most_streams": )" << controls.most_streams
                          << R"(, "graph_launches": )" << controls.graph_launches << "}\n";
    }
  }

  Controls controls;
};

}  // namespace

Controls& TheControls() {
  static FromVariables own;
  return own.controls;
}

}  // namespace niti::stand_in
