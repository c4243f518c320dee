// Predicts one row after another through the public API, and prints the seconds that each takes.

#include <chrono>
#include <iostream>

#include "niti/niti.h"

int main(int argc, char** argv) {
  try {
    if (argc != 3) throw niti::Error("usage: niti_predict_rows MODEL COUNT");
    niti::Classifier classifier(argv[1]);
    const niti::SampleShape shape = classifier.shape();
    const std::vector<double> row(size_t{1} * shape.height * shape.width * shape.channels, 1);
    const int count = std::stoi(argv[2]);
    classifier.Predict(row);
    const auto start = std::chrono::steady_clock::now();
    for (int n = 0; n < count; ++n) classifier.Predict(row);
    const std::chrono::duration<double> taken = std::chrono::steady_clock::now() - start;
    std::cout << taken.count() / count << '\n';
    return 0;
  } catch (const std::exception& error) {
    std::cerr << error.what() << '\n';
    return 1;
  }
}
