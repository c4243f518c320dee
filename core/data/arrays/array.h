#ifndef NITI_CORE_DATA_ARRAYS_ARRAY_H_
#define NITI_CORE_DATA_ARRAYS_ARRAY_H_

#include <cstdint>
#include <memory>
#include <span>
#include <string>
#include <vector>

#include "core/data/stream.h"

namespace niti {

// A type in NumPy's terms. Kinds: b (boolean), i, u, f, S (bytes) and U (UTF-32).
struct ElementType {
  char kind = 'u';
  int bytes = 1;
  bool big_endian = false;

  bool is_text() const { return kind == 'S' || kind == 'U'; }
};

// An array in its owner's memory, in C order.
struct HeldArray {
  std::string type;  // NumPy's name for it, such as "<f8"
  std::vector<int64_t> dimensions;
  std::string_view bytes;
};

// An IDX or npy array: a file, or an entry of an npz file. If it is `held`, the path only names it.
struct ArrayPlace {
  std::string path;
  std::string entry;
  const HeldArray* held = nullptr;
};

// Reads an array one row (all that shares a first index) at a time.
class ArrayReader {
 public:
  // Reads the header, and refuses one that the file or our limits cannot match.
  explicit ArrayReader(const ArrayPlace& place);

  const std::string& name() const { return stream_->name(); }
  const ElementType& type() const { return type_; }
  const std::vector<int64_t>& dimensions() const { return dimensions_; }
  int64_t rows() const { return dimensions_[0]; }
  int64_t row_size() const { return row_size_; }

  // The next row of a numeric array.
  void ReadNumbers(std::span<double> values);

  // The next row as a class name: text, a whole number, or the place of the 1 in a one-hot row.
  std::string ReadName();

 private:
  void ReadIdxHeader(const std::string& magic);
  void ReadNpyHeader();
  void CheckSize();
  void NextRow();
  void GatherFortranRow();

  std::unique_ptr<ByteStream> stream_;
  ElementType type_;
  std::vector<int64_t> dimensions_;
  bool fortran_order_ = false;
  int64_t row_size_ = 1;
  int64_t next_ = 0;
  std::string row_;
  std::string whole_;  // a Fortran-ordered array, whose rows are scattered
};

bool LooksLikeIdx(std::string_view head);
bool LooksLikeNpy(std::string_view head);

// Converts numeric elements.
void DecodeNumbers(std::string_view bytes, const ElementType& type, std::span<double> values);

// An npy file, given a NumPy type such as "<f8".
std::string EncodeNpy(std::string_view type, std::span<const int64_t> dimensions,
                      std::string_view bytes);
std::string EncodeNpy(std::span<const std::string> names);

}  // namespace niti

#endif  // NITI_CORE_DATA_ARRAYS_ARRAY_H_
