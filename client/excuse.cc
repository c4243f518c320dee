#include "client/excuse.h"

#include <algorithm>
#include <cctype>

#include "core/base/error.h"

namespace niti {
namespace {

bool IsInOffer(std::string_view text, const v1::JobOffer& offer) {
  return offer.model().find(Concat("\"", text, "\"")) != std::string::npos ||
         std::ranges::any_of(offer.settings(), [&](const auto& key) { return key.second == text; });
}

// A quotation ends before a space or a mark; an apostrophe does not.
size_t EndOfQuotation(std::string_view text) {
  for (size_t end = text.find('\'', 1); end != std::string_view::npos;
       end = text.find('\'', end + 1)) {
    if (end + 1 == text.size() || std::isalnum(static_cast<unsigned char>(text[end + 1])) == 0)
      return end;
  }
  return text.size() - 1;
}

}  // namespace

std::string Discreet(std::string_view error, const v1::JobOffer& offer) {
  std::string told;
  while (!error.empty()) {
    const bool quotes = error.starts_with('\'');
    const size_t size =
        quotes ? EndOfQuotation(error) + 1 : std::max<size_t>(error.find_first_of(" (,:;"), 1);
    const std::string_view word = error.substr(0, size);
    error.remove_prefix(word.size());
    if (quotes) {
      told += IsInOffer(word.substr(1, word.size() - 2), offer) ? word : "'...'";
    } else {
      told += word.find('/') == std::string_view::npos ? word : "its data";
    }
  }
  return told;
}

}  // namespace niti
