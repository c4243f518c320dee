#include "cli/examples.h"

#include <array>

#include "core/base/error.h"

namespace niti {
namespace {

struct Example {
  std::string_view command;  // whose help shows it
  std::string_view purpose;
  std::string_view line;
};

// tests/system/test_help.py runs every line.
constexpr auto kExamples = std::to_array<Example>({
    {"niti", "Train a model on this machine", "niti train --data train.csv --test test.csv"},
    {"niti", "Show a command's flags, defaults and examples", "niti train --help"},
    {"niti train", "Train with the defaults that suit the data",
     "niti train --data train.csv --test test.csv --out model.safetensors"},
    {"niti train", "Choose the main settings yourself",
     "niti train --data train.csv --epochs 20 --lr 0.1 --batch-size 32"},
    {"niti simulate", "Try federated training with four workers whose classes are uneven",
     "niti simulate --data train.csv --test test.csv --workers 4 --partition dirichlet:0.5"},
    {"niti partition", "Write parts/0.npz to parts/3.npz, one for each worker",
     "niti partition --data train.csv --parts 4 --out parts"},
    {"niti aggregator", "Run one job of 20 rounds, as soon as two workers have joined",
     "niti aggregator --test test.csv --min-workers 2 --rounds 20"},
    {"niti aggregator", "Stay up, and run the jobs that 'niti submit' sends",
     "niti aggregator --state fleet --keep-serving"},
    {"niti worker", "Train for one job",
     "niti worker --aggregator hub:7700 --data train.csv --id pi-1"},
    {"niti worker", "Take part in every job, and keep the model that is deployed",
     "niti worker --aggregator hub:7700 --data train.csv --id pi-2 --stay --out live.safetensors"},
    {"niti relay", "Add up the updates of a site's workers, and send on only their sum",
     "niti relay --aggregator hub:7700 --id north --stay"},
    {"niti submit", "Queue a job, and wait for its end", "niti submit --rounds 5 --wait"},
    {"niti submit", "Train the last job's model further, at a lower learning rate",
     "niti submit --from last --rounds 1000 --lr 0.05"},
    {"niti jobs", "List every job", "niti jobs"},
    {"niti jobs", "Show the score of each round of job 1", "niti jobs 1"},
    {"niti cancel", "Withdraw job 3", "niti cancel 3"},
    {"niti status", "Show the current job", "niti status --aggregator hub:7700"},
    {"niti pause", "Hold the job until 'niti resume'", "niti pause --aggregator hub:7700"},
    {"niti resume", "Undo 'niti pause'", "niti resume --aggregator hub:7700"},
    {"niti stop", "End the job early, and keep its model", "niti stop --aggregator hub:7700"},
    {"niti set", "After two minutes, close a round that has half of its updates",
     "niti set --round-timeout 120 --quorum 50%"},
    {"niti devices", "List every device", "niti devices"},
    {"niti deploy", "Send the model of job 1 to one device", "niti deploy --from 1 --devices pi-2"},
    {"niti backup", "Save an aggregator's state, even while it runs",
     "niti backup --state fleet --out fleet.backup"},
    {"niti restore", "Make a folder for 'niti aggregator --state restored'",
     "niti restore fleet.backup --state restored"},
    {"niti eval", "Show a model's score, and that of each class",
     "niti eval --weights model.safetensors --test test.csv"},
    {"niti predict", "Predict for each row of a table",
     "niti predict --weights model.safetensors --data new.csv"},
    {"niti import", "Convert a network that was trained on pixels from 0 to 1",
     "niti import net.onnx --mean 0 --deviation 255 --out net.safetensors"},
    {"niti import", "Lose less accuracy, with the help of some photos",
     "niti import net.onnx --mean 0 --deviation 255 --calibrate photos --out net.safetensors"},
    {"niti calibrate", "Fix the scales by the training data",
     "niti calibrate --weights model.safetensors --data train.csv --out fixed.safetensors"},
    {"niti export", "Convert a model for an ONNX runtime",
     "niti export --weights model.safetensors --out model.onnx"},
    {"niti export", "Convert it to int8 for LiteRT, TFLite Micro or an NPU",
     "niti export --weights model.safetensors --calibrate train.csv --out model.tflite"},
    {"niti export", "Write a folder of C++ for a microcontroller",
     "niti export --weights model.safetensors --format cpp --out firmware/model"},
    {"niti export", "Write one that also trains, alone or in a fleet",
     "niti export --weights model.safetensors --trainable --batch 8 --out firmware/trainer/"},
    {"niti encode", "Write samples for that firmware to train on",
     "niti encode --weights model.safetensors --data train.csv --out board.samples"},
    {"niti export", "Fetch the model of job 1 from an aggregator",
     "niti export --aggregator hub:7700 --from 1 --out first.safetensors"},
    {"niti inspect", "Check the columns and the classes before training", "niti inspect train.csv"},
    {"niti models", "List the built-in models and their sizes", "niti models"},
    {"niti models", "Show one model's definition and its defaults", "niti models resnet8 --toml"},
    {"niti bench", "Time LeNet-5 on one core",
     "niti bench --model lenet5 --batch-size 32 --threads 1 --seconds 1"},
    {"niti doctor", "Test the back ends and the connection", "niti doctor --aggregator hub:7700"},
    {"niti certs", "Make an authority in the folder certs", "niti certs init --host hub"},
    {"niti certs", "Make a worker's certificate", "niti certs issue pi-1"},
    {"niti certs init", "Make an authority for an aggregator that workers dial as hub",
     "niti certs init --host hub"},
    {"niti certs issue", "Write certs/pi-1, for that worker's --tls", "niti certs issue pi-1"},
    {"niti certs issue", "Make a relay's certificate",
     "niti certs issue north --role relay --host gateway"},
    {"niti certs token", "Let ten devices enrol within two days",
     "niti certs token --uses 10 --hours 48"},
    {"niti certs revoke", "Shut a lost device out", "niti certs revoke pi-1"},
});

}  // namespace

std::string ExamplesOf(std::string_view command) {
  std::string text;
  for (const Example& example : kExamples) {
    if (example.command == command) text += Concat("\n  # ", example.purpose, "\n  ", example.line);
  }
  return text.empty() ? text : "Examples:" + text;
}

}  // namespace niti
