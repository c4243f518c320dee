#include <memory>

#include "core/backend/modules.h"
#include "tests/core/operator_checks.h"

namespace niti {
namespace {

TEST(Fpga, OperatorsMatchTheReference) {
  ExpectOperatorsMatch(*std::unique_ptr<Backend>(NitiOpenFpga2()), 30);
}

}  // namespace
}  // namespace niti
