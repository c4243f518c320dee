#include "cli/output.h"

#include <fmt/core.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include <algorithm>
#include <cmath>
#include <filesystem>
#include <iostream>

#include "core/base/log.h"
#include "core/base/text.h"
#include "proto/json.h"

namespace niti {
namespace {

size_t Characters(const std::string& text) {
  return std::ranges::count_if(text, [](char byte) { return (byte & 0xC0) != 0x80; });
}

std::string Bar(double share, const std::string& text) {
  winsize size{};
  const int columns =
      ioctl(STDERR_FILENO, TIOCGWINSZ, &size) == 0 && size.ws_col > 0 ? size.ws_col : 80;
  const int width = std::clamp(columns - static_cast<int>(text.size()) - 4, 0, 30);
  const auto filled = static_cast<int>(std::clamp(share, 0.0, 1.0) * width);
  return Concat("[", std::string(filled, '#'), std::string(width - filled, '.'), "] ", text)
      .substr(0, columns - 1);
}

}  // namespace

void PrintLine(const std::string& line) {
  if (!(std::cout << line << '\n')) throw RunError("cannot write to stdout");
}

void PrintJson(const nlohmann::json& result) {
  PrintLine(DumpJson(result));
  std::cout.flush();
}

void PrintTable(const std::vector<std::vector<std::string>>& rows, size_t left) {
  std::vector<size_t> widths;
  for (const auto& row : rows) {
    widths.resize(std::max(widths.size(), row.size()));
    for (size_t i = 0; i < row.size(); ++i) widths[i] = std::max(widths[i], Characters(row[i]));
  }
  for (const auto& row : rows) {
    std::string line;
    for (size_t i = 0; i < row.size(); ++i) {
      const std::string padding(widths[i] - Characters(row[i]), ' ');
      line += Concat(i < left ? row[i] + padding : padding + row[i], "  ");
    }
    PrintLine(line.substr(0, line.find_last_not_of(' ') + 1));
  }
}

std::vector<std::string> ResultRow(const Metrics& metrics, const Task& task,
                                   const std::string& where, const std::string& advice) {
  if (metrics.empty()) return {task.score_noun(), "not measured" + advice};
  const auto [title, value] = Headline(metrics);
  return {title, Concat(value, " on ", where)};
}

std::string OutputPath(const std::string& asked) {
  std::string path = asked.empty() ? "model.safetensors" : asked;
  for (int number = 2; asked.empty() && std::filesystem::exists(path); ++number)
    path = Concat("model-", number, ".safetensors");
  return path;
}

void CheckDistinct(const std::string& out, const std::string& input) {
  std::error_code missing;
  if (std::filesystem::equivalent(out, input, missing))
    throw InputError("writing ", out, " would replace an input; choose another name");
}

Progress::~Progress() { SetStatusLine(""); }

void Progress::Show(double share, const std::string& text, bool milestone) {
  const double now = clock_.seconds();
  if (first_share_ < 0) {
    first_share_ = share;
    first_seconds_ = now;
  }
  const bool interactive = LogIsInteractive();
  if (!milestone && now - shown_at_ < (interactive ? 0.1 : 30)) return;
  shown_at_ = now;
  std::string line = text;
  if (share > first_share_ && share < 1) {
    line += Concat(
        ", ",
        FormatSeconds(std::llround((now - first_seconds_) / (share - first_share_) * (1 - share))),
        " left");
  }
  if (interactive) SetStatusLine(share < 1 ? Bar(share, line) : "");
  if (!interactive || share >= 1) LogInfo(line);
}

}  // namespace niti
