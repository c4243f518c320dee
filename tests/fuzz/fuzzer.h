// Makes a libFuzzer target of the two functions that the including file defines. A decoder may
// refuse its input with an InputError; anything else is a finding.

#ifndef NITI_TESTS_FUZZ_FUZZER_H_
#define NITI_TESTS_FUZZ_FUZZER_H_

#include <filesystem>
#include <string>
#include <string_view>
#include <vector>

#include "core/base/files.h"
#include "core/base/log.h"

namespace niti {

std::vector<std::string> Examples();
void Decode(std::string_view bytes);

}  // namespace niti

// NOLINTBEGIN(misc-definitions-in-headers,readability-non-const-parameter): libFuzzer's entry
// points
extern "C" int LLVMFuzzerInitialize(int* argc, char*** argv) {
  niti::ConfigureLog(niti::LogLevel::kError, false);
  if (*argc < 2 || !std::filesystem::is_directory((*argv)[1])) return 0;
  int number = 0;
  for (const std::string& example : niti::Examples())
    niti::WriteFile(niti::Concat((*argv)[1], "/example-", number++), example);
  return 0;
}

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  try {
    niti::Decode({reinterpret_cast<const char*>(data), size});
  } catch (const niti::InputError&) {
    return 0;
  }
  return 0;
}
// NOLINTEND(misc-definitions-in-headers,readability-non-const-parameter)

#endif  // NITI_TESTS_FUZZ_FUZZER_H_
