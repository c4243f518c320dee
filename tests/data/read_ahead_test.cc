#include "core/data/read_ahead.h"

#include <gmock/gmock.h>

#include <atomic>
#include <latch>
#include <numeric>
#include <thread>
#include <vector>

#include "tests/errors.h"

namespace niti {
namespace {

TEST(ReadAhead, ReadsSideBySideAndDeliversInOrderOnTheCallersThread) {
  std::latch first_three(3);
  std::vector<size_t> delivered;
  const std::thread::id caller = std::this_thread::get_id();
  ReadAhead(200, 3, [&](size_t file) -> Delivery {
    if (file < 3) first_three.arrive_and_wait();
    return [&, file] {
      EXPECT_EQ(std::this_thread::get_id(), caller);
      delivered.push_back(file);
    };
  });
  std::vector<size_t> wanted(200);
  std::iota(wanted.begin(), wanted.end(), 0);
  EXPECT_EQ(delivered, wanted);
  ReadAhead(0, 3, nullptr);
}

TEST(ReadAhead, StopsAtTheFirstFailureInOrder) {
  std::atomic<int> read = 0;
  int delivered = 0;
  const auto run = [&] {
    ReadAhead(1000, 4, [&](size_t file) -> Delivery {
      ++read;
      if (file >= 20) throw InputError("file ", file, " is bad");
      return [&] { ++delivered; };
    });
  };
  EXPECT_THAT(run, Fails<InputError>("file 20 is bad"));
  EXPECT_EQ(delivered, 20);
  EXPECT_LT(read, 50);
}

}  // namespace
}  // namespace niti
