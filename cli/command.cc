#include "cli/command.h"

#include <unistd.h>

#include <CLI/CLI.hpp>
#include <iostream>
#include <map>
#include <set>

#include "cli/examples.h"
#include "core/base/log.h"
#include "core/base/text.h"
#include "core/job/aliases.h"
#include "core/job/values.h"

namespace niti {
namespace {

std::string VariableFor(const std::string& flag) {
  std::string name = "NITI_";
  for (const char c : flag)
    name += c == '-' ? '_' : static_cast<char>(std::toupper(static_cast<unsigned char>(c)));
  return name;
}

// The options that are one flag under its several names.
class Spellings {
 public:
  explicit Spellings(const CLI::App& app) : app_(app) {}

  void Add(const CLI::Option* option) { options_.push_back(option); }

  // A flag beats a variable, however each is spelt.
  bool IsOverridden(const CLI::Option* option) const {
    const auto is_typed = [&](const CLI::Option* one) {
      return std::ranges::count(app_.parse_order(), one) > 0;
    };
    return !is_typed(option) && std::ranges::any_of(options_, is_typed);
  }

  // Throws InputError if another spelling has given another value.
  void CheckAgrees(const std::string& name, const std::string& text) {
    if (!name_.empty() && !SpellingsAgree(text, text_)) {
      throw InputError("--", name_, " ", text_, " and --", name, " ", text,
                       " disagree; they are one setting, so give only one");
    }
    name_ = name;
    text_ = text;
  }

 private:
  const CLI::App& app_;
  std::vector<const CLI::Option*> options_;
  std::string name_;
  std::string text_;
};

// Adds the defaults that take some work to find, and gives a long one lines of its own.
class HelpFormatter : public CLI::Formatter {
 public:
  void SetDefault(const CLI::Option* option, std::function<std::string()> describe) {
    defaults_[option] = std::move(describe);
  }

  std::string make_option_desc(const CLI::Option* option) const override {
    constexpr size_t kWidth = 86;
    std::string text = option->get_description();
    const auto found = defaults_.find(option);
    const std::string shown = found == defaults_.end() ? "" : found->second();
    if (shown.empty()) return text;
    if (text.size() + shown.size() + 3 <= kWidth || shown.find(' ') == std::string::npos)
      return Concat(text, " [", shown, "]");
    std::string line;
    for (const std::string& clause : Split(shown, ';')) {
      if (line.empty()) {
        line = "[" + clause;
      } else if (line.size() + clause.size() + 3 <= kWidth) {
        line += "; " + clause;
      } else {
        text += Concat("\n", line, ";");
        line = " " + clause;
      }
    }
    return Concat(text, "\n", line, "]");
  }

 private:
  std::map<const CLI::Option*, std::function<std::string()>> defaults_;
};

// "niti certs init".
std::string FullName(const CLI::App& app) {
  return app.get_parent() == nullptr ? app.get_name()
                                     : FullName(*app.get_parent()) + " " + app.get_name();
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
  command.Parsed("log-format", "text|json", "How messages are written to stderr [text]",
                 [choice](const std::string& text) {
                   choice->json = ParseChoice(text, {"text", "json"}) == 1;
                   ConfigureLog(choice->least, choice->json);
                 });
  command.Parsed("log-level", "debug|info|warning|error",
                 "The least serious messages to write [info]", [choice](const std::string& text) {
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
    const std::string hint = Concat(" (see '", FullName(chosen), " --help')");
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
  CLI::App& child = *app_.add_subcommand(name, help);
  child.footer(ExamplesOf(FullName(child)));
  return Command(child);
}

std::function<bool()> Command::WasTyped(const std::string& name) const {
  return [app = &app_, option = app_.get_option("--" + name)] {
    return std::ranges::count(app->parse_order(), option) > 0;
  };
}

void Command::Parsed(const std::string& name, const std::string& value_name,
                     const std::string& help, const std::function<void(const std::string&)>& take,
                     bool repeats) {
  std::vector<std::string> names = AliasesOf(name);
  std::string described = help;
  for (const std::string& alias : names)
    described += Concat(alias == names.front() ? "; also --" : " or --", alias);
  names.insert(names.begin(), name);
  const auto spellings = std::make_shared<Spellings>(app_);
  for (const std::string& spelling : names) {
    const auto named = [=, app = &app_](const std::string& text) {
      if (spellings->IsOverridden(app->get_option("--" + spelling))) return;
      try {
        take(text);
      } catch (const InputError& error) {
        throw InputError("--", spelling, ": ", error.what());
      }
      spellings->CheckAgrees(spelling, text);
    };
    CLI::Option* option = app_.add_option_function<std::string>("--" + spelling, named, described);
    spellings->Add(option);
    // CLI11's help leaves out an option that has no group.
    option->envname(VariableFor(spelling))
        ->group(spelling == name ? group_ : "")
        ->multi_option_policy(CLI::MultiOptionPolicy::TakeLast);
    if (repeats) option->join(',');
    if (value_name == "BOOL") {
      option->expected(0, 1)->default_str("true")->option_text(" ");
    } else {
      option->option_text(value_name);
    }
  }
}

void Command::ShowDefault(const std::string& name, std::function<std::string()> describe) {
  // Every subcommand shares the root's formatter.
  dynamic_cast<HelpFormatter&>(*app_.get_formatter())
      .SetDefault(app_.get_option("--" + name), std::move(describe));
}

void Command::Text(const std::string& name, const std::string& value_name, std::string& value,
                   const std::string& help) {
  Parsed(name, value_name, value.empty() ? help : Concat(help, " [", value, "]"),
         [&value](const std::string& text) { value = text; });
}

void Command::Path(const std::string& name, std::string& value, const std::string& help) {
  Parsed(name, "PATH", help, [&value](const std::string& text) {
    if (text.empty()) throw InputError("the path is empty");
    value = text;
  });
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
  Parsed(name, "N", help,
         [=, &value](const std::string& text) { value = ParseFixed(text, 1, least, most); });
  if (value != 0) ShowDefault(name, [usual = value] { return Concat(usual); });
}

void Command::Switch(const std::string& name, bool& value, const std::string& help) {
  app_.add_flag("--" + name, value, help)->envname(VariableFor(name))->group(group_);
}

void Command::Positional(const std::string& name, std::string& value, const std::string& help,
                         bool required) {
  app_.add_option(name, value, help)->required(required)->option_text(" ");
}

void Command::Target(const std::string& name, std::string& value, const std::string& help) {
  const auto is_given = [](const std::string& text) { return text.empty() ? "it is empty" : ""; };
  app_.add_option(name, value, help)->option_text(" ")->check(is_given);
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
    app.formatter(std::make_shared<HelpFormatter>());
    app.get_formatter()->column_width(34);
    app.footer(ExamplesOf(FullName(app)));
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
