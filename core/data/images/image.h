#ifndef NITI_CORE_DATA_IMAGES_IMAGE_H_
#define NITI_CORE_DATA_IMAGES_IMAGE_H_

#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "core/base/shape.h"
#include "core/data/reading_rules.h"

namespace niti {

inline constexpr int64_t kMaxImagePixels = 1 << 27;

// An upright picture with 1 or 3 channels of 8 bits. What was transparent is white.
struct Image {
  Shape shape;
  std::vector<uint8_t> pixels;
};

// Throws InputError beyond kMaxImagePixels.
Shape CheckedShape(int64_t height, int64_t width, int channels);

constexpr uint8_t OverWhite(int value, int alpha) {
  return static_cast<uint8_t>(255 - ((255 - value) * alpha + 127) / 255);
}

bool LooksLikeImage(std::string_view head);

// Decodes a PNG, JPEG, WebP, BMP or TIFF file; with `header_only`, just its shape. Throws
// InputError.
Image ReadImage(const std::string& path, bool header_only, const ReadingRules& rules = {});

// Each pixel's place in the palette. Nothing unless it is a PNG file that has one.
std::optional<Image> ReadPaletteIndices(const std::string& path);

std::string EncodePng(const Image& image);

// The largest middle part that has the proportions of `shape`.
Image CentreOf(Image image, const Shape& shape);

// Stretches the image to `shape`, averaging the area that each new pixel covers, and converts
// between grey and colour.
void Resample(const Image& image, const Shape& shape, std::span<double> values);

}  // namespace niti

#endif  // NITI_CORE_DATA_IMAGES_IMAGE_H_
