#ifndef NITI_CLI_COMMAND_H_
#define NITI_CLI_COMMAND_H_

#include <cstdint>
#include <functional>
#include <memory>
#include <string>
#include <vector>

namespace CLI {  // NOLINT(readability-identifier-naming): CLI11's name
class App;
}

namespace niti {

// One subcommand's flags. Each may also be set by a variable: --http by NITI_HTTP. This keeps
// CLI11's slow headers out of the commands.
class Command {
 public:
  explicit Command(CLI::App& app) : app_(app) {}

  Command Subcommand(const std::string& name, const std::string& help);

  void Text(const std::string& name, const std::string& value_name, std::string& value,
            const std::string& help);
  // Refuses an empty one, as an unset variable of the shell gives.
  void Path(const std::string& name, std::string& value, const std::string& help);
  void Required(const std::string& name, const std::string& value_name, std::string& value,
                const std::string& help);
  void Texts(const std::string& name, const std::string& value_name,
             std::vector<std::string>& values, const std::string& help);
  void Number(const std::string& name, int64_t& value, int64_t least, int64_t most,
              const std::string& help);
  void Switch(const std::string& name, bool& value, const std::string& help);
  void Positional(const std::string& name, std::string& value, const std::string& help,
                  bool required = true);
  // A positional that may be left out, but not be empty. An unset variable in a script must not
  // turn a command for one thing into one for another.
  void Target(const std::string& name, std::string& value, const std::string& help);

  // A flag whose text goes to `take`, which throws InputError if it is bad. A value name of "BOOL"
  // makes the value optional. If it `repeats`, its values are joined by commas; otherwise the last
  // one wins. A flag that has aliases, as --rate has --lr, gets those too.
  void Parsed(const std::string& name, const std::string& value_name, const std::string& help,
              const std::function<void(const std::string&)>& take, bool repeats = false);

  // Sets the default that --help shows for a flag. `describe` is called only for --help.
  void ShowDefault(const std::string& name, std::function<std::string()> describe);

  // For Run to call: whether this flag was on the command line, and not only in a variable.
  std::function<bool()> WasTyped(const std::string& name) const;

  // The heading in --help for the flags that follow.
  void Group(std::string heading) { group_ = std::move(heading); }

  // Makes an `Action`, lets it Add its flags, and calls its Run if this is the command given.
  template <typename Action>
  void Runs() {
    auto action = std::make_shared<Action>();
    action->Add(*this);
    OnRun([action] { action->Run(); });
  }

 private:
  void OnRun(std::function<void()> run);

  CLI::App& app_;
  std::string group_ = "Options";
};

// Parses the arguments, runs the command, reports any error, and returns the exit status.
int RunCommandLine(int argc, char** argv, const std::function<void(Command&)>& add_commands);

}  // namespace niti

#endif  // NITI_CLI_COMMAND_H_
