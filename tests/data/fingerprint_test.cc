#include <gmock/gmock.h>

#include <chrono>
#include <string>
#include <thread>

#include "core/base/files.h"
#include "core/data/open.h"
#include "tests/scratch_folder.h"

namespace niti {
namespace {

TEST(DataFingerprint, ChangesOnceMoreWhenADatabasesLogHasSettled) {
  const ScratchFolder folder;
  const std::string busy = folder.path() / "busy.db";
  const std::string idle = folder.path() / "idle.db";
  WriteFile(idle + "-wal", "");
  const uint64_t of_idle = DataFingerprint(idle);
  WriteFile(busy + "-wal", "rows that no reader can see yet");
  const uint64_t unsettled = DataFingerprint(busy);
  for (int tries = 0; tries < 600 && DataFingerprint(busy) == unsettled; ++tries)
    std::this_thread::sleep_for(std::chrono::milliseconds(100));
  EXPECT_NE(DataFingerprint(busy), unsettled);
  EXPECT_EQ(DataFingerprint(idle), of_idle);
}

}  // namespace
}  // namespace niti
