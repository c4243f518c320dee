#ifndef NITI_TESTS_ERRORS_H_
#define NITI_TESTS_ERRORS_H_

#include <gmock/gmock.h>

#include <string>

namespace niti {

// Matches a function that throws an `Error` whose message has these words.
template <typename Error>
auto Fails(const std::string& words) {
  return testing::ThrowsMessage<Error>(testing::HasSubstr(words));
}

}  // namespace niti

#endif  // NITI_TESTS_ERRORS_H_
