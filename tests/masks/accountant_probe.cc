// Reads lines of "releases multiplier delta", and prints each one's epsilon.

#include <iomanip>
#include <iostream>

#include "core/privacy/accountant.h"

int main() {
  int64_t releases = 0;
  int64_t multiplier = 0;
  double delta = 0;
  while (std::cin >> releases >> multiplier >> delta)
    std::cout << std::setprecision(17) << niti::EpsilonOf(niti::CostOf(releases, multiplier), delta)
              << '\n';
}
