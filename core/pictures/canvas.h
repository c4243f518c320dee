#ifndef NITI_CORE_PICTURES_CANVAS_H_
#define NITI_CORE_PICTURES_CANVAS_H_

#include <array>
#include <cstdint>
#include <string_view>

#include "core/data/images/image.h"

namespace niti {

using Colour = std::array<uint8_t, 3>;

inline constexpr Colour kBlack = {0, 0, 0};
inline constexpr Colour kWhite = {255, 255, 255};

// They come round again after ten.
Colour ColourOfClass(int label);

// A colour image to draw on. Whatever lies beyond its edges is dropped.
class Canvas {
 public:
  static constexpr int kTextHeight = 14;

  // It is white.
  Canvas(int height, int width);

  int height() const { return image_.shape.height; }
  int width() const { return image_.shape.width; }
  const Image& image() const { return image_; }

  // `share` is from 0 to 1.
  void Blend(int y, int x, const Colour& colour, double share = 1);
  void Fill(int top, int left, int bottom, int right, const Colour& colour);
  void Frame(int top, int left, int bottom, int right, const Colour& colour);
  void Line(double y0, double x0, double y1, double x1, const Colour& colour);
  void Paste(const Image& image, int top, int left);

  // Writes on a background of that colour, and returns the width. The font has only digits, some
  // signs and the capitals of ASCII, so any other character is a question mark.
  int Text(int top, int left, std::string_view text, const Colour& background);

 private:
  Image image_;
};

}  // namespace niti

#endif  // NITI_CORE_PICTURES_CANVAS_H_
