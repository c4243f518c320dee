// A program that uses the public API for the tasks that examples/thermostat leaves out.
//
//   learn regress|anomaly ADDRESS
//   private ADDRESS ID MAX_EPSILON
//   regress|anomaly MODEL X Y
//   sound MODEL RATE, with 16-bit samples on stdin

#include <array>
#include <iostream>

#include "niti/niti.h"

namespace {

// Two sensors that mirror each other, and a level that follows the first.
template <typename Add>
void ForEachRow(const Add& add) {
  for (int n = 0; n < 2000; ++n) {
    const double x = n * 37 % 401 / 100.0 - 2;
    add(std::array{x, n % 7 / 100.0 - x}, std::array{100 + 10 * x});
  }
}

void Learn(const std::string& task, const niti::WorkerSettings& settings) {
  const niti::SampleShape shape{.channels = 2};
  if (task == "regress") {
    niti::RunRegressionWorker(
        settings, {shape, {"x", "y"}, {"level"}, ForEachRow<niti::AddMeasured>, nullptr});
    return;
  }
  const auto for_each = [](const niti::AddExample& add) {
    ForEachRow([&](const auto& row, const auto& /*level*/) { add(row, ""); });
  };
  niti::RunWorker(settings, {shape, {"x", "y"}, for_each, nullptr});
}

void LearnPrivately(const niti::WorkerSettings& settings, double max_epsilon) {
  const auto for_each = [](const niti::AddExample& add) {
    ForEachRow(
        [&](const auto& row, const auto& /*level*/) { add(row, row[0] > row[1] ? "a" : "b"); });
  };
  niti::RunPrivateWorker(settings, {.max_epsilon = max_epsilon},
                         {{1, 1, 2}, {"x", "y"}, for_each, nullptr});
}

void Listen(niti::Classifier classifier, int rate) {
  std::vector<int16_t> sound;
  for (int16_t level = 0; std::cin.read(reinterpret_cast<char*>(&level), sizeof level);)
    sound.push_back(level);
  for (const niti::Prediction& heard : classifier.Predict(classifier.SamplesOfSound(sound, rate)))
    std::cout << heard.name << ' ' << heard.confidence << '\n';
}

}  // namespace

int main(int argc, char** argv) {
  try {
    const std::vector<std::string> words(argv + 1, argv + argc);
    const auto row = [&] { return std::array{std::stod(words.at(2)), std::stod(words.at(3))}; };
    if (words.at(0) == "learn") Learn(words.at(1), {.aggregator = words.at(2)});
    if (words[0] == "private")
      LearnPrivately({.aggregator = words.at(1), .id = words.at(2)}, std::stod(words.at(3)));
    if (words[0] == "sound") Listen(niti::Classifier(words.at(1)), std::stoi(words.at(2)));
    if (words[0] == "regress") std::cout << niti::Regressor(words.at(1)).Predict(row())[0];
    if (words[0] == "anomaly")
      std::cout << niti::AnomalyDetector(words.at(1)).Predict(row())[0].anomaly;
    return 0;
  } catch (const std::exception& error) {
    std::cerr << error.what() << '\n';
    return 1;
  }
}
