#include "core/data/images/tiff.h"

#include <tiffio.h>

#include <algorithm>
#include <array>
#include <cstdarg>
#include <cstdio>
#include <memory>

#include "core/base/error.h"
#include "core/base/text.h"
#include "core/data/images/orientation.h"

namespace niti {
namespace {

// What libtiff reads from and complains to.
struct TiffInput {
  std::string_view file;
  uint64_t at = 0;
  std::array<char, 1024> error{"it is damaged"};

  static tmsize_t Read(thandle_t handle, void* to, tmsize_t size) {
    TiffInput& input = *static_cast<TiffInput*>(handle);
    if (input.at >= input.file.size()) return 0;
    const size_t count = input.file.copy(static_cast<char*>(to), size, input.at);
    input.at += count;
    return static_cast<tmsize_t>(count);
  }

  static toff_t Size(thandle_t handle) { return static_cast<TiffInput*>(handle)->file.size(); }

  static toff_t Seek(thandle_t handle, toff_t offset, int whence) {
    TiffInput& input = *static_cast<TiffInput*>(handle);
    if (whence != SEEK_SET) offset += whence == SEEK_CUR ? input.at : Size(handle);
    return input.at = offset;
  }

  [[gnu::format(printf, 4, 0)]] static int Complain(TIFF* /*tiff*/, void* handle,
                                                    const char* /*module*/, const char* format,
                                                    va_list arguments) {
    auto& error = static_cast<TiffInput*>(handle)->error;
    std::vsnprintf(error.data(), error.size(), format, arguments);
    return 1;
  }

  [[noreturn]] void Refuse() const { throw InputError(Printable(error.data(), 200)); }
};

std::unique_ptr<TIFF, decltype(&TIFFClose)> OpenTiff(TiffInput& input) {
  const std::unique_ptr<TIFFOpenOptions, decltype(&TIFFOpenOptionsFree)> options(
      TIFFOpenOptionsAlloc(), TIFFOpenOptionsFree);
  TIFFOpenOptionsSetMaxSingleMemAlloc(options.get(), 4 * kMaxImagePixels);
  TIFFOpenOptionsSetErrorHandlerExtR(options.get(), TiffInput::Complain, &input);
  TIFFOpenOptionsSetWarningHandlerExtR(
      options.get(), [](TIFF*, void*, const char*, const char*, va_list) { return 1; }, nullptr);
  TIFF* tiff = TIFFClientOpenExt(
      "TIFF", "rm", &input, TiffInput::Read, TiffInput::Read, TiffInput::Seek,
      [](thandle_t) { return 0; }, TiffInput::Size, nullptr, nullptr, options.get());
  if (tiff == nullptr) input.Refuse();
  return {tiff, TIFFClose};
}

template <typename Value>
Value TiffField(TIFF* tiff, uint32_t tag, Value usual) {
  TIFFGetField(tiff, tag, &usual);
  return usual;
}

}  // namespace

bool LooksLikeTiff(std::string_view head) {
  using namespace std::string_view_literals;
  return IsOneOf(head.substr(0, 4), {"II*\0"sv, "MM\0*"sv, "II+\0"sv, "MM\0+"sv});
}

Image DecodeTiff(std::string_view file, bool header_only) {
  TiffInput input{file};
  const auto owner = OpenTiff(input);
  TIFF* tiff = owner.get();
  if (TiffField<uint16_t>(tiff, TIFFTAG_SAMPLEFORMAT, SAMPLEFORMAT_UINT) != SAMPLEFORMAT_UINT)
    throw InputError("its pixels are signed or floats, which niti reads only from npy and npz");
  if (TIFFRGBAImageOK(tiff, input.error.data()) == 0) input.Refuse();
  const auto side = [&](uint32_t tag) {
    return std::min<uint32_t>(TiffField<uint32_t>(tiff, tag, 0), INT32_MAX);
  };
  const bool is_grey =
      TiffField<uint16_t>(tiff, TIFFTAG_PHOTOMETRIC, PHOTOMETRIC_RGB) <= PHOTOMETRIC_MINISBLACK;
  Image image{CheckedShape(side(TIFFTAG_IMAGELENGTH), side(TIFFTAG_IMAGEWIDTH), is_grey ? 1 : 3)};
  if (image.shape.size() == 0) throw InputError("it has no pixels");
  // libtiff can mirror but not turn, so it is asked for the pixels as they are stored.
  const int orientation = TiffField<uint16_t>(tiff, TIFFTAG_ORIENTATION, ORIENTATION_TOPLEFT);
  if (header_only) return Upright(image, orientation);
  std::vector<uint32_t> raster(image.shape.pixels());
  if (TIFFReadRGBAImageOriented(tiff, image.shape.width, image.shape.height, raster.data(),
                                orientation, 1) == 0)
    input.Refuse();
  image.pixels.reserve(image.shape.size());
  for (const uint32_t pixel : raster) {
    // Its colours have been multiplied by their alpha.
    for (int c = 0; c < image.shape.channels; ++c)
      image.pixels.push_back(std::min((pixel >> 8 * c & 255) + 255 - (pixel >> 24), 255U));
  }
  return Upright(std::move(image), orientation);
}

}  // namespace niti
