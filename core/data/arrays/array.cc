#include "core/data/arrays/array.h"

#include <algorithm>
#include <array>
#include <bit>
#include <cmath>
#include <cstring>

#include "core/base/encoding.h"
#include "core/base/error.h"
#include "core/base/text.h"
#include "core/data/source.h"
#include "core/data/zip.h"
#include "core/nn/architecture.h"
#include "core/task/registry.h"

namespace niti {
namespace {

constexpr std::string_view kNpyMagic = "\x93NUMPY";

template <typename T>
T LoadElement(const char* bytes, bool big_endian) {
  std::array<char, sizeof(T)> copy{};
  std::memcpy(copy.data(), bytes, sizeof(T));
  if (big_endian) std::ranges::reverse(copy);
  return std::bit_cast<T>(copy);
}

template <typename T>
void DecodeAs(std::string_view bytes, bool big_endian, std::span<double> values) {
  for (size_t i = 0; i < values.size(); ++i)
    values[i] = static_cast<double>(LoadElement<T>(&bytes[i * sizeof(T)], big_endian));
}

double HalfToDouble(uint32_t half) {
  const auto exponent = static_cast<int>(half >> 10 & 31);
  const uint32_t fraction = half & 1023;
  const double magnitude =
      exponent == 31 ? NAN
                     : std::ldexp(exponent == 0 ? 2 * fraction : 1024 + fraction, exponent - 25);
  return half >> 15 != 0 ? -magnitude : magnitude;
}

// What follows `key` and its colon in an npy header, which is a Python dictionary.
std::string_view HeaderValue(std::string_view header, std::string_view key) {
  const size_t colon = header.find(':', std::min(header.find(key), header.size()));
  return colon == std::string_view::npos ? "" : Trim(header.substr(colon + 1));
}

// The npy file that a held array would be.
class HeldStream : public ByteStream {
 public:
  HeldStream(std::string name, const HeldArray& array)
      : ByteStream(std::move(name)),
        header_(EncodeNpy(array.type, array.dimensions, "")),
        size_(std::ssize(header_) + int64_t{std::ssize(array.bytes)}),
        left_{header_, array.bytes} {}

  int64_t MostBytes() const override { return size_; }

  size_t Read(std::span<char> buffer) override {
    size_t filled = 0;
    for (std::string_view& part : left_) {
      const size_t count = part.copy(buffer.data() + filled, buffer.size() - filled);
      part.remove_prefix(count);
      filled += count;
    }
    return filled;
  }

 private:
  std::string header_;
  int64_t size_;
  std::array<std::string_view, 2> left_;
};

std::unique_ptr<ByteStream> OpenPlace(const ArrayPlace& place) {
  if (place.held != nullptr) return std::make_unique<HeldStream>(place.path, *place.held);
  return place.entry.empty() ? OpenStream(place.path) : OpenZipEntry(place.path, place.entry);
}

}  // namespace

bool LooksLikeIdx(std::string_view head) {
  return head.size() >= 4 && head[0] == 0 && head[1] == 0 && head[2] >= 8 && head[2] <= 14 &&
         head[2] != 10 && head[3] >= 1 && head[3] <= 4;
}

bool LooksLikeNpy(std::string_view head) { return head.starts_with(kNpyMagic); }

void DecodeNumbers(std::string_view bytes, const ElementType& type, std::span<double> values) {
  const bool is_signed = type.kind == 'i';
  auto decode = is_signed ? DecodeAs<int8_t> : DecodeAs<uint8_t>;
  if (type.bytes == 2) decode = is_signed ? DecodeAs<int16_t> : DecodeAs<uint16_t>;
  if (type.bytes == 4) decode = is_signed ? DecodeAs<int32_t> : DecodeAs<uint32_t>;
  if (type.bytes == 8) decode = is_signed ? DecodeAs<int64_t> : DecodeAs<uint64_t>;
  if (type.kind == 'f' && type.bytes > 2)
    decode = type.bytes == 4 ? DecodeAs<float> : DecodeAs<double>;
  decode(bytes, type.big_endian, values);
  if (type.kind == 'f' && type.bytes == 2) {
    for (double& value : values) value = HalfToDouble(static_cast<uint32_t>(value));
  }
}

ArrayReader::ArrayReader(const ArrayPlace& place) : stream_(OpenPlace(place)) {
  const std::string magic = stream_->Take(4);
  if (LooksLikeIdx(magic)) {
    ReadIdxHeader(magic);
  } else if (LooksLikeNpy(magic + stream_->Take(2))) {
    ReadNpyHeader();
  } else {
    throw InputError(name(), " is neither an IDX nor an npy array");
  }
  CheckSize();
}

void ArrayReader::ReadIdxHeader(const std::string& magic) {
  constexpr std::array<ElementType, 7> kTypes = {
      {{'u', 1}, {'i', 1}, {}, {'i', 2}, {'i', 4}, {'f', 4}, {'f', 8}}};
  type_ = kTypes[magic[2] - 8];
  type_.big_endian = true;
  for (int i = 0; i < magic[3]; ++i)
    dimensions_.push_back(LoadElement<uint32_t>(stream_->Take(4).data(), true));
}

void ArrayReader::ReadNpyHeader() {
  const char version = stream_->Take(2)[0];
  if (version < 1 || version > 3)
    throw InputError(name(), " has npy version ", int{version}, "; save it as version 1 to 3");
  const uint32_t length = version == 1 ? LoadElement<uint16_t>(stream_->Take(2).data(), false)
                                       : LoadElement<uint32_t>(stream_->Take(4).data(), false);
  if (length > 1 << 16) throw InputError(name(), " has a damaged npy header");
  const std::string header = stream_->Take(length);

  std::string_view type = HeaderValue(header, "descr");
  if (type.size() > 1) type = type.substr(1, type.find(type[0], 1) - 1);
  const int64_t width = type.size() < 3 ? 0 : ParseInteger(type.substr(2)).value_or(0);
  if (width >= 1 && width <= 1024)
    type_ = {type[1], static_cast<int>(type[1] == 'U' ? 4 * width : width), type[0] == '>'};
  const bool numeric = std::string_view("biuf").find(type_.kind) != std::string_view::npos &&
                       width <= 8 && std::has_single_bit(static_cast<uint64_t>(width)) &&
                       (type_.kind != 'f' || width > 1);
  if (!numeric && !type_.is_text()) {
    throw InputError(
        name(), " holds objects, records or another type that is not a plain number ('",
        Printable(type, 12), "'); save it with astype('float32'), or astype(str) for labels");
  }
  fortran_order_ = HeaderValue(header, "fortran_order").starts_with("True");
  const std::string_view shape = HeaderValue(header, "shape");
  if (!shape.starts_with('(')) throw InputError(name(), " has a damaged npy header");
  for (std::string& size : Split(shape.substr(1, shape.find(')') - 1), ',')) {
    if (size.ends_with('L')) size.pop_back();  // Python 2
    if (!size.empty()) dimensions_.push_back(ParseInteger(size).value_or(-1));
  }
  if (dimensions_.empty()) dimensions_.push_back(1);
}

void ArrayReader::CheckSize() {
  for (size_t i = 1; i < dimensions_.size(); ++i) {
    if (dimensions_[i] < 1 || dimensions_[i] > kMaxSampleSize / row_size_) {
      throw InputError(name(), ": its header claims samples that are empty or hold more than ",
                       kMaxSampleSize, " values");
    }
    row_size_ *= dimensions_[i];
  }
  const int64_t row_bytes = row_size_ * type_.bytes;
  if (rows() < 0 || rows() > std::min(kMaxSamples, kMaxDataBytes / row_bytes)) {
    throw InputError(name(), ": its header claims ", rows(), " samples; the limits are ",
                     kMaxSamples, " samples and 1 TiB");
  }
  if (rows() * row_bytes > stream_->MostBytes()) {
    throw InputError(name(), " is truncated: its header claims ", FormatBytes(rows() * row_bytes),
                     "; copy or download it again");
  }
}

void ArrayReader::GatherFortranRow() {
  if (next_ == 0) whole_ = stream_->Take(rows() * row_size_ * type_.bytes);
  for (int64_t i = 0; i < row_size_; ++i) {
    int64_t rest = i;
    int64_t place = 0;
    for (size_t axis = dimensions_.size() - 1; axis > 0; --axis) {
      place = place * dimensions_[axis] + rest % dimensions_[axis];
      rest /= dimensions_[axis];
    }
    std::memcpy(&row_[i * type_.bytes], &whole_[(place * rows() + next_) * type_.bytes],
                type_.bytes);
  }
}

void ArrayReader::NextRow() {
  row_.resize(row_size_ * type_.bytes);
  if (fortran_order_) {
    GatherFortranRow();
  } else {
    stream_->ReadExactly(row_);
  }
  // Reading past the end makes gzip and zip check their checksums.
  std::array<char, 1> extra{};
  if (++next_ == rows() && stream_->Read(extra) != 0) {
    throw InputError(name(), " holds more than the ", rows(), " samples that its header claims");
  }
}

void ArrayReader::ReadNumbers(std::span<double> values) {
  if (type_.is_text()) throw InputError(name(), " holds text where numbers are needed");
  NextRow();
  DecodeNumbers(row_, type_, values);
}

std::string ArrayReader::ReadName() {
  if (type_.is_text()) {
    NextRow();
    const char* wide = type_.big_endian ? "UTF-32BE" : "UTF-32LE";
    const std::string text = type_.kind == 'U' ? Recoder(wide).Convert(row_) : AsUtf8(row_);
    return std::string(Trim(text.substr(0, text.find('\0'))));
  }
  std::vector<double> values(row_size_);
  ReadNumbers(values);
  if (row_size_ > 1) {
    if (std::ranges::count(values, 1.0) != 1 || std::ranges::count(values, 0.0) != row_size_ - 1) {
      throw InputError(name(), ", row ", next_, ": a label with ", row_size_,
                       " values must be one-hot");
    }
    return std::to_string(std::ranges::find(values, 1.0) - values.begin());
  }
  const std::optional<std::string> label = ClassOfNumber(values[0]);
  if (!label) {
    throw InputError(name(), ", row ", next_,
                     ": the label is not a whole number; to predict numbers, give --task ",
                     UsualTaskFor(LabelKind::kNumbers).name());
  }
  return *label;
}

std::string EncodeNpy(std::string_view type, std::span<const int64_t> dimensions,
                      std::string_view bytes) {
  std::string header = Concat("{'descr': '", type, "', 'fortran_order': False, 'shape': (");
  for (const int64_t size : dimensions) header += Concat(size, ", ");
  header += "), }";
  header.resize(RoundUp<size_t>(header.size() + 11, 64) - 11, ' ');
  header += '\n';
  const std::string fields = {1, 0, static_cast<char>(header.size()),
                              static_cast<char>(header.size() >> 8)};
  return Concat(kNpyMagic, fields, header, bytes);
}

std::string EncodeNpy(std::span<const std::string> names) {
  size_t longest = 1;
  for (const std::string& name : names) longest = std::max(longest, name.size());
  std::string bytes;
  Recoder widen("UTF-8", "UTF-32LE");
  for (const std::string& name : names) {
    std::string wide = widen.Convert(name);
    wide.resize(4 * longest);
    bytes += wide;
  }
  return EncodeNpy(Concat("<U", longest), std::array{int64_t{std::ssize(names)}}, bytes);
}

}  // namespace niti
