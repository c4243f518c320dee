#ifndef NITI_CORE_DEVICE_WINDOW_H_
#define NITI_CORE_DEVICE_WINDOW_H_

namespace niti {

// The newest rows of a recording. Like all of an exported model's state, it is empty when it is
// zeros, and so needs no constructor.
template <typename Value, int kRows, int kWidth>
class RowWindow {
 public:
  // Its values, from the oldest row's first.
  Value operator[](int index) const {
    const int at = next_ * kWidth + index;
    return values_[at < kRows * kWidth ? at : at - kRows * kWidth];
  }

  bool is_empty() const { return rows_ == 0; }
  bool is_full() const { return rows_ == kRows; }

  // at(i) gives the row's values. It may read the window, whose rows move only afterwards.
  template <typename At>
  void Append(const At& at) {
    for (int i = 0; i < kWidth; ++i) values_[next_ * kWidth + i] = static_cast<Value>(at(i));
    next_ = next_ + 1 < kRows ? next_ + 1 : 0;
    if (!is_full()) ++rows_;
  }

  // Call it after each row. It holds when the window is first full, and then after each stride.
  bool IsDue(int stride) {
    if (!is_full()) return false;
    const bool is_due = moved_ == 0;
    moved_ = moved_ + 1 < stride ? moved_ + 1 : 0;
    return is_due;
  }

  void Clear() { next_ = rows_ = moved_ = 0; }

 private:
  Value values_[kRows * kWidth];
  int next_;
  int rows_;
  int moved_;  // since it was last due
};

}  // namespace niti

#endif  // NITI_CORE_DEVICE_WINDOW_H_
