#ifndef NITI_CORE_JOB_VALUES_H_
#define NITI_CORE_JOB_VALUES_H_

#include <cstdint>
#include <string>
#include <vector>

#include "core/federation/rules.h"
#include "core/nn/recipe.h"

// The values of settings, to and from text. Each parser throws an InputError that says what it
// wants.
namespace niti {

// A decimal number as a whole count of 1 / `unit`, in [least, most]. With a unit of a million,
// "50%" is 0.5.
int64_t ParseFixed(const std::string& text, int64_t unit, int64_t least, int64_t most);
std::string FormatFixed(int64_t value, int64_t unit);

bool ParseSwitch(const std::string& text);

// Of differential privacy. An epsilon of 0 is none.
double ParseEpsilon(const std::string& text);
double ParseMostEpsilon(const std::string& text);  // a device's limit, which cannot be 0
double ParseDelta(const std::string& text);

// "3" is a count; "0.5" and "50%" are shares.
Portion ParsePortion(const std::string& text);
std::string FormatPortion(const Portion& portion);

// "5,4@100,3@150".
std::vector<UpdateBits> ParseUpdateBits(const std::string& text);
std::string FormatUpdateBits(const std::vector<UpdateBits>& stages);

// Items between commas, or a JSON array for items that hold commas.
std::vector<std::string> ParseList(const std::string& text);
std::string FormatList(const std::vector<std::string>& items);

std::vector<double> ParseNumbers(const std::string& text);
std::string FormatNumbers(const std::vector<double>& numbers);

}  // namespace niti

#endif  // NITI_CORE_JOB_VALUES_H_
