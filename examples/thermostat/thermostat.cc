// An application with niti inside. It learns when a room feels cold, fine or hot.
//
//   thermostat learn HOST:PORT ID              train for an aggregator on this device's readings
//   thermostat judge MODEL CELSIUS HUMIDITY    use the model that the fleet trained

#include <niti/niti.h>

#include <array>
#include <iostream>
#include <string>
#include <vector>

namespace {

// A real device would read its log here.
void ReadLog(const niti::AddExample& add) {
  for (int hour = 0; hour < 2000; ++hour) {
    const double celsius = 10 + hour * 37 % 200 / 10.0;
    const double humidity = 20 + hour * 11 % 61;
    const double felt = celsius + (humidity - 50) / 15;
    const char* warm = felt > 24 ? "hot" : "fine";
    add(std::array{celsius, humidity}, felt < 17 ? "cold" : warm);
  }
}

void Judge(const std::string& model_file, double celsius, double humidity) {
  niti::Classifier classifier(model_file);
  std::vector<double> row;
  for (const std::string& column : classifier.columns())
    row.push_back(column == "celsius" ? celsius : humidity);
  const niti::Prediction prediction = classifier.Predict(row).at(0);
  std::cout << prediction.name << ' ' << prediction.confidence << '\n';
}

}  // namespace

int main(int argc, char** argv) {
  try {
    const std::vector<std::string> words(argv + 1, argv + argc);
    if (words.size() == 3 && words[0] == "learn") {
      niti::RunWorker(
          {.aggregator = words[1], .id = words[2]},
          {.shape = {1, 1, 2}, .columns = {"celsius", "humidity"}, .for_each = ReadLog});
    } else if (words.size() == 4 && words[0] == "judge") {
      Judge(words[1], std::stod(words[2]), std::stod(words[3]));
    } else {
      std::cerr << "usage: thermostat learn HOST:PORT ID | judge MODEL CELSIUS HUMIDITY\n";
      return 2;
    }
  } catch (const std::exception& error) {
    std::cerr << error.what() << '\n';
    return 1;
  }
}
