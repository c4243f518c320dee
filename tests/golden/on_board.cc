// Reaches the hashes of cases.cc with exported firmware, through the gateway's own calls.
//
// Usage: niti_golden_on_board COMMAND [CASE...]. The command must build the folder model/, and run
// it on the samples in board.samples, with its standard input and output as the line.

#include <poll.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

#include <array>
#include <csignal>
#include <iostream>

#include "client/board/board_tasks.h"
#include "core/base/files.h"
#include "core/export/cpp/export.h"
#include "core/export/cpp/write_folder.h"
#include "core/export/firmware_build.h"
#include "tests/firmware/made_up_model.h"
#include "tests/golden/cases.h"

namespace niti {
namespace {

class CommandLine : public Line {
 public:
  explicit CommandLine(const std::string& command) {
    std::array<int, 2> ends{};
    socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends.data());
    socket_ = ends[0];
    child_ = fork();
    if (child_ == 0) {
      setpgid(0, 0);
      dup2(ends[1], STDIN_FILENO);
      dup2(ends[1], STDOUT_FILENO);
      execlp("sh", "sh", "-c", command.c_str(), nullptr);
      _exit(1);
    }
    close(ends[1]);
  }
  ~CommandLine() override {
    kill(-child_, SIGKILL);
    waitpid(child_, nullptr, 0);
    close(socket_);
  }

  void Write(std::string_view bytes) override {
    send(socket_, bytes.data(), bytes.size(), MSG_NOSIGNAL);
  }
  std::string Read(std::chrono::milliseconds wait) override {
    pollfd watched{socket_, POLLIN, 0};
    if (poll(&watched, 1, static_cast<int>(wait.count())) <= 0) return "";
    std::array<char, 1024> bytes{};
    const ssize_t count = read(socket_, bytes.data(), bytes.size());
    if (count <= 0) throw RunError("the board's command has ended");
    return {bytes.data(), static_cast<size_t>(count)};
  }
  void Close() override {}
  std::string trouble() const override { return ""; }
  std::chrono::milliseconds TimeFor(size_t /*bytes*/) const override { return {}; }

 private:
  int socket_;
  pid_t child_;
};

class OnBoard : public GoldenTrainer {
 public:
  explicit OnBoard(std::string command) : command_(std::move(command)) {}

  void Prepare(const Architecture& architecture, const Recipe& recipe,
               const Weights& first) override {
    model_ = MadeUpModel(architecture, first);
    recipe_ = recipe;
    WriteCppFolder("model", ExportCpp(model_, {.training = DeviceTraining{recipe}}).files);
  }

  void Train(Weights& weights, const Dataset& data, const Period& period) override {
    const std::vector<int32_t> change = Run(weights, data, period, true).fine_change;
    const int64_t start = std::ssize(weights.values) - std::ssize(change);
    const std::vector<TensorInfo>& tensors = model_.architecture.tensors();
    for (size_t t = model_.architecture.FirstTrainable(recipe_.freeze); t < tensors.size(); ++t) {
      std::vector<uint8_t> carries(tensors[t].size);
      WriteFirstCarries(period.key, t, carries.size(), carries.data());
      for (int64_t at = tensors[t].offset; const uint8_t carry : carries) {
        weights.values[at] =
            static_cast<int8_t>(weights.values[at] + ((change[at - start] + carry) >> 8));
        ++at;
      }
    }
  }

  Update TrainUpdate(const Weights& global, const Dataset& data, const Period& period) override {
    return Run(global, data, period, false).update;
  }

 private:
  Trained Run(const Weights& weights, const Dataset& data, const Period& period, bool finely) {
    WriteFile("board.samples", EncodeSampleFile(data, model_.schema));
    CommandLine line(command_);
    Board board(line, std::chrono::minutes(5), {});
    BoardTasks tasks(board, model_.architecture, 0, {});
    tasks.Count();
    return tasks.Train(weights, recipe_, period, finely, {}).value_or(Trained());
  }

  std::string command_;
  Model model_;
  Recipe recipe_;
};

}  // namespace
}  // namespace niti

int main(int argc, char** argv) {
  try {
    if (argc < 2) throw niti::InputError("give the board's command");
    niti::OnBoard trainer(argv[1]);
    return niti::ReachesHashes(trainer, "board", {argv + 2, argv + argc}) ? 0 : 1;
  } catch (const std::exception& error) {
    std::cerr << error.what() << '\n';
    return 1;
  }
}
