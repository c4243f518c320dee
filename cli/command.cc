#include "cli/command.h"

#include <unistd.h>

#include <CLI/CLI.hpp>
#include <iostream>
#include <set>

#include "core/base/log.h"
#include "core/base/text.h"
#include "core/job/values.h"

namespace niti {
namespace {

std::string VariableFor(const std::string& flag) {
  std::string name = "NITI_";
  for (const char c : flag)
    name += c == '-' ? '_' : static_cast<char>(std::toupper(static_cast<unsigned char>(c)));
  return name;
}

const CLI::App& Chosen(const CLI::App& app) {
  return app.get_subcommands().empty() ? app : Chosen(*app.get_subcommands().front());
}

std::vector<const CLI::App*> Children(const CLI::App& app) {
  return app.get_subcommands([](const CLI::App*) { return true; });
}

std::vector<std::string> WordsOf(const CLI::App& app) {
  std::vector<std::string> words;
  for (const CLI::App* child : Children(app)) words.push_back(child->get_name());
  for (const CLI::Option* option : app.get_options()) {
    for (const std::string& name : option->get_lnames()) words.push_back("--" + name);
  }
  return words;
}

void CollectVariables(const CLI::App& app, std::set<std::string>& names) {
  for (const CLI::Option* option : app.get_options()) names.insert(option->get_envname());
  for (const CLI::App* child : Children(app)) CollectVariables(*child, names);
}

// Only a warning, since Kubernetes makes up variables from the names of services.
void WarnOfUnknownVariables(const CLI::App& app) {
  std::set<std::string> known = {"NITI_CACHE_DIR",   "NITI_DATA_MEMORY_MB", "NITI_CUDA",
                                 "NITI_CUDA_GRAPHS", "NITI_CUDA_MODULE",    "NITI_FPGA_MODULE"};
  CollectVariables(app, known);
  for (char** entry = environ; *entry != nullptr; ++entry) {
    const std::string name = Split(*entry, '=').at(0);
    if (!name.starts_with("NITI_") || known.contains(name)) continue;
    LogWarning("unknown variable ", Printable(name),
               Suggestion(name, std::vector(known.begin(), known.end())));
  }
}

void AddLogFlags(Command& command) {
  struct Choice {
    LogLevel least = LogLevel::kInfo;
    bool json = false;
  };
  const auto choice = std::make_shared<Choice>();
  command.Group("Logging");
  command.Parsed("log-format", "text|json", "How messages are written to stderr",
                 [choice](const std::string& text) {
                   choice->json = ParseChoice(text, {"text", "json"}) == 1;
                   ConfigureLog(choice->least, choice->json);
                 });
  command.Parsed("log-level", "debug|info|warning|error", "The least serious messages to write",
                 [choice](const std::string& text) {
                   choice->least = static_cast<LogLevel>(
                       ParseChoice(text, {"debug", "info", "warning", "error"}));
                   ConfigureLog(choice->least, choice->json);
                 });
  command.Group("Options");
}

// Bash's `complete -C` runs the program with the line so far in COMP_LINE.
void Complete(const CLI::App& root, const std::string& line) {
  const std::vector<std::string> words = Split(line, ' ');
  const CLI::App* app = &root;
  for (size_t i = 1; i + 1 < words.size(); ++i) {
    for (const CLI::App* child : Children(*app)) app = child->get_name() == words[i] ? child : app;
  }
  for (const std::string& word : WordsOf(*app)) {
    if (word.starts_with(words.back()) && word.starts_with('-') == words.back().starts_with('-'))
      std::cout << word << '\n';
  }
}

void ParseAndRun(CLI::App& app, int argc, char** argv) {
  try {
    app.parse(argc, argv);
  } catch (const CLI::Success& asked) {
    app.exit(asked);
  } catch (const CLI::ParseError& error) {
    const CLI::App& chosen = Chosen(app);
    const std::vector<std::string> extra = app.remaining(true);
    const std::string hint =
        Concat(" (see 'niti ", &chosen == &app ? "" : chosen.get_name() + " ", "--help')");
    if (extra.empty() && argc == 1) std::cerr << app.help();
    if (extra.empty()) throw InputError(error.what(), hint);
    const std::string word = extra[0].substr(0, extra[0].find('='));
    const bool guessable = word.starts_with('-') || !Children(chosen).empty();
    throw InputError("unknown argument '", Printable(word), "'",
                     guessable ? Suggestion(word, WordsOf(chosen)) : "", hint);
  }
}

}  // namespace

Command Command::Subcommand(const std::string& name, const std::string& help) {
  app_.require_subcommand(1);
  return Command(*app_.add_subcommand(name, help));
}

void Command::Parsed(const std::string& name, const std::string& value_name,
                     const std::string& help, const std::function<void(const std::string&)>& take,
                     bool repeats) {
  const auto named = [=](const std::string& text) {
    try {
      take(text);
    } catch (const InputError& error) {
      throw InputError("--", name, ": ", error.what());
    }
  };
  CLI::Option* option = app_.add_option_function<std::string>("--" + name, named, help);
  option->envname(VariableFor(name))
      ->group(group_)
      ->multi_option_policy(CLI::MultiOptionPolicy::TakeLast);
  if (repeats) option->join(',');
  if (value_name == "BOOL") {
    option->expected(0, 1)->default_str("true")->option_text(" ");
  } else {
    option->option_text(value_name);
  }
}

void Command::Text(const std::string& name, const std::string& value_name, std::string& value,
                   const std::string& help) {
  Parsed(name, value_name, value.empty() ? help : Concat(help, " [", value, "]"),
         [&value](const std::string& text) { value = text; });
}

void Command::Required(const std::string& name, const std::string& value_name, std::string& value,
                       const std::string& help) {
  Text(name, value_name, value, help + " (required)");
  app_.get_option("--" + name)->required();
}

void Command::Texts(const std::string& name, const std::string& value_name,
                    std::vector<std::string>& values, const std::string& help) {
  app_.add_option("--" + name, values, help)
      ->option_text(value_name)
      ->group(group_)
      ->delimiter(',')
      ->allow_extra_args(false);
}

void Command::Number(const std::string& name, int64_t& value, int64_t least, int64_t most,
                     const std::string& help) {
  Parsed(name, "N", value == 0 ? help : Concat(help, " [", value, "]"),
         [=, &value](const std::string& text) { value = ParseFixed(text, 1, least, most); });
}

void Command::Switch(const std::string& name, bool& value, const std::string& help) {
  app_.add_flag("--" + name, value, help)->envname(VariableFor(name))->group(group_);
}

void Command::Positional(const std::string& name, std::string& value, const std::string& help,
                         bool required) {
  app_.add_option(name, value, help)->required(required)->option_text(" ");
}

void Command::OnRun(std::function<void()> run) {
  AddLogFlags(*this);
  app_.callback([run = std::move(run), app = &app_] {
    const CLI::App* root = app;
    while (root->get_parent() != nullptr) root = root->get_parent();
    WarnOfUnknownVariables(*root);
    run();
  });
}

int RunCommandLine(int argc, char** argv, const std::function<void(Command&)>& add_commands) {
  try {
    CLI::App app(
        "niti trains int8 neural networks across a fleet of devices, with integer arithmetic only.",
        "niti");
    app.set_version_flag("--version", "niti " NITI_VERSION);
    app.get_formatter()->column_width(34);
    Command root(app);
    add_commands(root);
    if (const char* line = std::getenv("COMP_LINE"); line != nullptr && *line != '\0') {
      Complete(app, line);
    } else {
      ParseAndRun(app, argc, argv);
    }
    if (!std::cout.flush()) throw RunError("cannot write to stdout");
    return 0;
  } catch (const std::bad_alloc&) {
    SetStatusLine("");
    Log(LogLevel::kError,
        "out of memory; raise this process's limit, or try a smaller --batch or --model");
    return 1;
  } catch (const std::exception& error) {
    SetStatusLine("");
    Log(LogLevel::kError, error.what());
    return dynamic_cast<const InputError*>(&error) != nullptr ? 2 : 1;
  }
}

}  // namespace niti
