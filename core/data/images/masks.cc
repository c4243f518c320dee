#include "core/data/images/masks.h"

#include <algorithm>
#include <filesystem>
#include <functional>
#include <map>
#include <numeric>
#include <set>
#include <unordered_map>

#include "core/base/files.h"
#include "core/base/text.h"
#include "core/data/images/image.h"

namespace niti {
namespace {

// Lossy formats blur a mask's edges, so near colours count as one, and a few pixels may be any.
bool HasFewColours(const std::string& path) {
  constexpr size_t kMostColours = 8;
  const Image image = ReadImage(path, false);
  std::unordered_map<uint32_t, int64_t> counts;
  for (size_t at = 0; at < image.pixels.size(); at += image.shape.channels)
    ++counts[LittleEndian(BytesOf(image.pixels).substr(at, image.shape.channels)) & 0xFEFEFE];
  std::vector<int64_t> largest(kMostColours);
  for (const auto& [colour, count] : counts) {
    int64_t& least = *std::ranges::min_element(largest);
    least = std::max(least, count);
  }
  return 10 * std::accumulate(largest.begin(), largest.end(), int64_t{0}) >=
         9 * image.shape.pixels();
}

}  // namespace

bool IsMaskWord(const std::string& word) {
  return IsOneOf(word, {"mask", "masks", "gt", "ground", "truth", "groundtruth", "seg",
                        "segmentation", "label", "labels", "annotation", "annotations"});
}

std::vector<std::string> SubjectOf(const std::string& path) {
  std::vector<std::string> words = WordsOf(std::filesystem::path(path).stem().string());
  std::erase_if(words, [](const std::string& word) {
    return IsMaskWord(word) || IsOneOf(word, {"image", "img"});
  });
  return words;
}

std::vector<std::string> TakeOutMasks(std::vector<std::string>& paths, const std::string& root) {
  constexpr size_t kTried = 4;
  std::map<std::string, std::vector<std::string>> suspects;  // by folder
  std::set<std::vector<std::string>> photos;
  for (const std::string& path : paths) {
    const std::filesystem::path inner = std::filesystem::path(path).lexically_relative(root);
    if (std::ranges::any_of(WordsOf(inner.string()), IsMaskWord)) {
      suspects[inner.parent_path()].push_back(path);
    } else {
      photos.insert(SubjectOf(path));
    }
  }
  // Faces may be in folders called mask and no_mask, and drawings in one called label_3.
  std::set<std::string> masks;
  for (const auto& [folder, files] : suspects) {
    const auto is_mask = [&](const std::string& path) {
      const std::string inner = std::filesystem::path(path).lexically_relative(root);
      return (HasWord(inner, {"mask", "masks"}) || photos.contains(SubjectOf(path))) &&
             HasFewColours(path);
    };
    if (!photos.empty() &&
        std::ranges::all_of(std::span(files).first(std::min(files.size(), kTried)), is_mask))
      masks.insert(files.begin(), files.end());
  }
  std::erase_if(paths, [&](const std::string& path) { return masks.contains(path); });
  return {masks.begin(), masks.end()};
}

}  // namespace niti
