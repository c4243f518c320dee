#include "core/pictures/canvas.h"

#include <algorithm>
#include <cctype>
#include <cmath>

namespace niti {
namespace {

constexpr std::string_view kCharacters = "0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZ .,-+_:;#?";

// Five lines of three dots, with an octal digit for each line.
constexpr uint16_t kGlyphs[] = {
    075557, 026227, 071747, 071717, 055711, 074717, 074757, 071122, 075757, 075717, 025755, 065656,
    034443, 065556, 074647, 074644, 034553, 055755, 072227, 011152, 055655, 044447, 057755, 065555,
    025552, 065644, 025573, 065655, 034216, 072222, 055557, 055552, 055775, 055255, 055222, 071247,
    000000, 000002, 000024, 000700, 002720, 000007, 002020, 002024, 057575, 061202};
static_assert(std::size(kGlyphs) == kCharacters.size());

}  // namespace

Colour ColourOfClass(int label) {
  static constexpr Colour kColours[] = {
      {0, 114, 230}, {255, 140, 0},  {0, 170, 80},  {225, 30, 45}, {150, 80, 220},
      {250, 220, 0}, {240, 90, 190}, {0, 200, 215}, {140, 90, 50}, {120, 120, 120}};
  return kColours[label % std::ssize(kColours)];
}

Canvas::Canvas(int height, int width) : image_{{height, width, 3}, {}} {
  image_.pixels.assign(image_.shape.size(), 255);
}

void Canvas::Blend(int y, int x, const Colour& colour, double share) {
  if (y < 0 || y >= height() || x < 0 || x >= width()) return;
  for (int c = 0; c < 3; ++c) {
    uint8_t& value = image_.pixels[(int64_t{y} * width() + x) * 3 + c];
    value = static_cast<uint8_t>(std::lround(std::lerp(value, colour[c], share)));
  }
}

void Canvas::Fill(int top, int left, int bottom, int right, const Colour& colour) {
  for (int y = top; y < bottom; ++y) {
    for (int x = left; x < right; ++x) Blend(y, x, colour);
  }
}

void Canvas::Frame(int top, int left, int bottom, int right, const Colour& colour) {
  Fill(top, left, top + 2, right, colour);
  Fill(bottom - 2, left, bottom, right, colour);
  Fill(top, left, bottom, left + 2, colour);
  Fill(top, right - 2, bottom, right, colour);
}

void Canvas::Line(double y0, double x0, double y1, double x1, const Colour& colour) {
  const double length = std::hypot(y1 - y0, x1 - x0);
  if (!std::isfinite(length)) return;
  const int steps = static_cast<int>(length) + 1;
  for (int step = 0; step <= steps; ++step) {
    const auto y = static_cast<int>(std::lerp(y0, y1, 1.0 * step / steps));
    const auto x = static_cast<int>(std::lerp(x0, x1, 1.0 * step / steps));
    Fill(y, x, y + 2, x + 2, colour);
  }
}

void Canvas::Paste(const Image& image, int top, int left) {
  const uint8_t* pixel = image.pixels.data();
  for (int y = 0; y < image.shape.height; ++y) {
    for (int x = 0; x < image.shape.width; ++x, pixel += 3)
      Blend(top + y, left + x, {pixel[0], pixel[1], pixel[2]});
  }
}

int Canvas::Text(int top, int left, std::string_view text, const Colour& background) {
  const Colour ink = background[0] + 2 * background[1] > 500 ? kBlack : kWhite;
  int x = left;
  for (const unsigned char byte : text) {
    if ((byte & 0xC0) == 0x80) continue;  // the rest of a character of UTF-8
    const uint16_t glyph = kGlyphs[std::min(kCharacters.find(static_cast<char>(std::toupper(byte))),
                                            kCharacters.size() - 1)];
    Fill(top, x, top + kTextHeight, x + 10, background);
    for (int dot = 0; dot < 15; ++dot) {
      const int y = top + 2 + dot / 3 * 2;
      if ((glyph >> (14 - dot) & 1) != 0)
        Fill(y, x + 2 + dot % 3 * 2, y + 2, x + 4 + dot % 3 * 2, ink);
    }
    x += 8;
  }
  return x + 2 - left;
}

}  // namespace niti
