#include "core/data/annotations/box_formats.h"

#include <algorithm>
#include <nlohmann/json.hpp>
#include <sstream>

#include "core/base/text.h"
#include "core/base/toml_file.h"
#include "core/data/annotations/text_lines.h"
#include "core/data/tables/cells.h"
#include "core/data/tables/xml_reader.h"

namespace niti {
namespace {

std::array<double, 4> YoloEdges(std::span<const double> numbers) {
  // A sixth number is a confidence.
  if (numbers.size() <= 5)
    return {numbers[0] - numbers[2] / 2, numbers[1] - numbers[3] / 2, numbers[0] + numbers[2] / 2,
            numbers[1] + numbers[3] / 2};
  std::array<double, 4> edges = {numbers[0], numbers[1], numbers[0], numbers[1]};
  for (size_t i = 0; i < numbers.size() / 2 * 2; ++i) {
    edges[i % 2] = std::min(edges[i % 2], numbers[i]);
    edges[2 + i % 2] = std::max(edges[2 + i % 2], numbers[i]);
  }
  return edges;
}

// A scalar of YAML, without its quotes or its comment.
std::string YamlText(std::string_view text) {
  text = Trim(text);
  if (text.starts_with('#')) return "";
  if (text.find_first_of("'\"") != 0) return std::string(Trim(text.substr(0, text.find(" #"))));
  return std::string(text.substr(1, text.rfind(text[0]) - 1));
}

// What lies between commas that are outside quotes.
std::vector<std::string> YamlItems(std::string_view list) {
  std::vector<std::string> items(1);
  char quote = 0;
  for (const char c : list) {
    if (quote == 0 && (c == ']' || c == '}')) break;
    if (quote == 0 && c == ',') {
      items.emplace_back();
      continue;
    }
    const std::string_view before = Trim(items.back());
    if (c == quote) {
      quote = 0;
    } else if (quote == 0 && (c == '"' || c == '\'') && (before.empty() || before.ends_with(':'))) {
      quote = c;
    }
    items.back() += c;
  }
  return items;
}

}  // namespace

// A list or a mapping is either in brackets, or has a line for each item.
std::vector<std::string> ReadYamlList(const std::string& path, const std::string& key) {
  const std::vector<std::string> lines = ReadLines(path);
  auto line = std::ranges::find_if(
      lines, [&](const std::string& own) { return own.starts_with(key + ":"); });
  if (line == lines.end()) return {};
  std::string flow(Trim(line->substr(key.size() + 1)));
  if (flow.starts_with('#')) flow.clear();
  if (!flow.empty() && flow.find_first_of("[{") != 0) return {YamlText(flow)};
  std::vector<std::string> items;
  for (++line; line != lines.end() && (line->empty() || line->find_first_of(" \t-#]") == 0);
       ++line) {
    const std::string_view text = Trim(*line);
    if (text.empty() || text.starts_with('#')) continue;
    flow += text;
    items.emplace_back(text.substr(text.starts_with('-') ? 1 : 0));
  }
  if (flow.find_first_of("[{") == 0) items = YamlItems(flow.substr(1));
  std::vector<std::string> names;
  for (const std::string& item : items) {
    const size_t colon = item.find(':');
    const int64_t number = colon == std::string::npos
                               ? -1
                               : ParseInteger(YamlText(item.substr(0, colon))).value_or(-1);
    if (number >= 0 && number < kMaxClasses) {
      names.resize(std::max<size_t>(names.size(), number + 1));
      names[number] = YamlText(item.substr(colon + 1));
    } else if (!Trim(item).empty()) {
      names.push_back(YamlText(item));
    }
  }
  return names;
}

std::vector<NamedBox> ReadYolo(const std::string& path, const std::vector<std::string>& names,
                               bool has_keypoints) {
  std::vector<NamedBox> boxes;
  int64_t count = 0;
  for (const std::string& line : ReadLines(path)) {
    const auto refuse = [&, number = ++count](const char* cause) {
      throw InputError(path, ", line ", number, ": '", Printable(line), "' ", cause);
    };
    std::vector<double> numbers;
    std::istringstream words(line);
    for (std::string word; words >> word;)
      numbers.push_back(ParseNumber(Replaced(word, ",", ".")).value_or(NAN));
    if (numbers.empty()) continue;
    const std::optional<std::string> number = ClassOfNumber(numbers[0]);
    if (numbers.size() < 5 || !number || numbers[0] < 0 ||
        std::ranges::any_of(numbers, [](double own) { return std::isnan(own); }))
      refuse("is not a class's number, and then a box's centre and size");
    const std::span<const double> place =
        std::span(numbers).subspan(1, has_keypoints ? 4 : numbers.size() - 1);
    if (std::ranges::max(place.first(4)) > 4)
      refuse("is in pixels, where YOLO has shares of the photo, from 0 to 1");
    if (place.size() > 5 && std::ranges::max(place) >= 2)
      refuse("is no polygon; if it has keypoints, give their kpt_shape in data.yaml");
    const auto index = static_cast<size_t>(std::min<double>(numbers[0], kMaxClasses));
    const bool has_name = index < names.size() && !names[index].empty();
    if (!has_name && !names.empty()) refuse("has a class that the list of names lacks");
    boxes.push_back({has_name ? names[index] : number.value_or(""), YoloEdges(place)});
  }
  return boxes;
}

std::vector<std::string> ReadClassNames(const std::string& path) {
  if (path.ends_with(".yaml") || path.ends_with(".yml")) return ReadYamlList(path, "names");
  std::vector<std::string> lines = ReadLines(path);
  for (std::string& line : lines) line = Trim(line);
  while (!lines.empty() && lines.back().empty()) lines.pop_back();
  return lines;
}

std::vector<NamedBox> PixelBoxes::In(const Shape& photo, std::string_view place,
                                     Tally& tally) const {
  const bool is_stated = width > 0 && height > 0;
  if (width != height && width == photo.height && height == photo.width) {
    throw InputError(place, " is labelled on its side, as when a tool ignores EXIF's orientation; ",
                     "remove that from the photo, or label it upright");
  }
  if (is_stated && (width != photo.width || height != photo.height))
    tally.Add("photos whose boxes are scaled, since their labels state another size", place);
  std::vector<NamedBox> shares = boxes;
  for (NamedBox& box : shares) {
    for (int i = 0; i < 4; i += 2) {
      box.edges[i] /= is_stated ? width : photo.width;
      box.edges[i + 1] /= is_stated ? height : photo.height;
    }
  }
  return shares;
}

// An object's parts have names and boxes of their own, which are not read.
PixelBoxes ReadVoc(const std::string& path) {
  static const std::vector<std::string> kEdges = {"xmin", "ymin", "xmax", "ymax"};
  XmlReader reader(OpenStream(path));
  PixelBoxes result;
  std::vector<std::string> open;
  for (XmlTag tag; reader.Next(tag);) {
    const std::string text(Trim(tag.text));
    if (tag.starts) {
      if (open.empty() && tag.name != "annotation")
        throw InputError(path, " is XML, but not Pascal VOC's");
      if (open.size() == 1 && tag.name == "object")
        result.boxes.push_back({"", {NAN, NAN, NAN, NAN}});
      open.push_back(tag.name);
      continue;
    }
    const bool in_object = open.size() > 2 && open[1] == "object";
    const auto edge = std::ranges::find(kEdges, tag.name);
    if (open.size() == 3 && open[1] == "size" && IsOneOf(tag.name, {"width", "height"}))
      (tag.name == "width" ? result.width : result.height) = CellNumber(text).value_or(0);
    if (in_object && open.size() == 3 && tag.name == "name") result.boxes.back().name = text;
    if (in_object && open.size() == 4 && open[2] == "bndbox" && edge != kEdges.end())
      result.boxes.back().edges[edge - kEdges.begin()] = CellNumber(text).value_or(NAN);
    if (!open.empty()) open.pop_back();
  }
  return result;
}

std::vector<CocoPhoto> ReadCoco(const std::string& path) {
  const nlohmann::json json = ParseJson(ReadDataFile(path), path);
  if (!json.is_object() || !json.contains("images") || !json.contains("annotations")) return {};
  try {
    std::map<nlohmann::json, std::string> names;
    for (const nlohmann::json& category : json.at("categories")) {
      const std::string name(Trim(category.at("name").get<std::string>()));
      if (name.empty())
        throw InputError(path, " has no name for category ", Printable(category.at("id").dump()));
      names[category.at("id")] = name;
    }
    std::vector<CocoPhoto> photos;
    std::map<nlohmann::json, size_t> places;
    for (const nlohmann::json& image : json["images"]) {
      if (!places.emplace(image.at("id"), photos.size()).second)
        throw InputError(path, " has two images with the id ", Printable(image["id"].dump()));
      photos.push_back(
          {image.at("file_name"), {image.value("width", 0.0), image.value("height", 0.0)}});
    }
    for (const nlohmann::json& own : json["annotations"]) {
      const auto place = places.find(own.at("image_id"));
      if (place == places.end())
        throw InputError(path, " has a box in image ", Printable(own["image_id"].dump()),
                         ", which it does not list");
      CocoPhoto& photo = photos[place->second];
      if (const nlohmann::json crowd = own.value("iscrowd", nlohmann::json());
          crowd == 1 || crowd == true) {
        ++photo.crowds;
        continue;
      }
      const auto [left, top, width, height] = own.at("bbox").get<std::array<double, 4>>();
      photo.boxes.boxes.push_back(
          {names[own.at("category_id")], {left, top, left + width, top + height}});
    }
    return photos;
  } catch (const nlohmann::json::exception& error) {
    throw InputError(path, " is not whole as COCO's labels: ", Printable(error.what(), 200));
  }
}

}  // namespace niti
