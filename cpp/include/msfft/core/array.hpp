// An array as an oracle. It reads the entries that a design names, and no others.
#pragma once

#include <algorithm>
#include <array>
#include <cstring>
#include <functional>
#include <type_traits>
#include <vector>

#include "msfft/core/design.hpp"

namespace msfft {

/// A view of an array of any layout. The data must outlive the call that reads it.
struct ArrayView {
  /// Converts the entries at these byte offsets.
  using Reader = void (*)(const char* data, const Int* offsets, std::size_t count, Complex* out);

  const void* data = nullptr;  ///< Entry (0, 0, ...).
  std::vector<Int> shape;
  std::vector<Int> strides;  ///< In bytes, of any sign.
  Reader reader = nullptr;
  double precision = 0;  ///< The relative rounding error of an entry; zero if none.

  /// For an array that is not in memory, in place of `data` and `reader`: writes the entries at
  /// these offsets, which are then in any unit that `strides` is. It runs on the calling thread.
  std::function<void(const Int* offsets, std::size_t count, Complex* out)> gather = nullptr;

  /// Reads entries of `Parts` numbers each (2 for complex), swapping their bytes if `Swap`.
  template <class Number, std::size_t Parts = 1, bool Swap = false>
  static void read(const char* data, const Int* offsets, std::size_t count, Complex* out) {
    constexpr std::size_t ahead = 24;  // scattered reads wait on memory, so many go out at once
    for (std::size_t i = 0; i < std::min(ahead, count); ++i)
      detail::prefetch_to_read(data + offsets[i]);
    for (std::size_t i = 0; i < count; ++i) {
      if (i + ahead < count) detail::prefetch_to_read(data + offsets[i + ahead]);
      std::array<double, 2> value{};
      for (std::size_t part = 0; part < Parts; ++part) {
        std::array<char, sizeof(Number)> bytes{};
        std::memcpy(bytes.data(), data + offsets[i] + part * sizeof(Number), sizeof(Number));
        if constexpr (Swap) std::reverse(bytes.begin(), bytes.end());
        Number number{};
        std::memcpy(&number, bytes.data(), sizeof(Number));
        value[part] = static_cast<double>(number);
      }
      out[i] = {value[0], value[1]};
    }
  }

  /// A contiguous array in C order, of real or std::complex numbers.
  template <class T>
  static ArrayView of(const T* data, std::vector<Int> shape) {
    using Number = std::conditional_t<std::is_arithmetic_v<T>, T, decltype(std::real(T{}))>;
    std::vector<Int> strides(shape.size());
    Int stride = sizeof(T);
    for (std::size_t j = shape.size(); j-- > 0; stride *= shape[j]) strides[j] = stride;
    constexpr std::size_t parts = std::is_arithmetic_v<T> ? 1 : 2;
    return {data, std::move(shape), std::move(strides), &read<Number, parts>,
            static_cast<double>(std::numeric_limits<Number>::epsilon())};
  }
};

namespace detail {

/// The entries to read at once. Each call of `gather` may have to go through a whole file.
inline size_t batch_of(const ArrayView& array) { return array.gather ? size_t{1} << 19U : 1024; }

inline void read_entries(const ArrayView& array, const Int* offsets, size_t count, Complex* out) {
  if (array.gather) {
    array.gather(offsets, count, out);
  } else {
    array.reader(static_cast<const char*>(array.data), offsets, count, out);
  }
}

/// So many entries of an array with one axis, from `first` on and `step` apart. The array must
/// outlive the view.
inline ArrayView part_of(const ArrayView& array, Int first, Int step, Int count) {
  ArrayView part = array;
  part.shape = {count};
  part.strides = {step * array.strides[0]};
  const Int shift = first * array.strides[0];
  if (!array.gather) {
    part.data = static_cast<const char*>(array.data) + shift;
    return part;
  }
  part.gather = [&array, shift](const Int* offsets, size_t size, Complex* out) {
    std::vector<Int> shifted(offsets, offsets + size);
    for (Int& offset : shifted) offset += shift;
    array.gather(shifted.data(), size, out);
  };
  return part;
}

inline void read_array(const ArrayView& array, const Design& design, Complex* values,
                       const std::function<void()>& poll) {
  const size_t count = design.count();
  const size_t batch = std::min(count, batch_of(array));
  std::vector<Int> offsets(batch);
  Int* const sums = offsets.data();
  for (size_t begin = 0; begin < count; begin += batch) {
    const size_t n = std::min(batch, count - begin);
    std::fill_n(sums, n, 0);
    design.walk_grid(begin, begin + n, [&](size_t axis) {
      return [sums, stride = array.strides[axis]](size_t i, Int x) { sums[i] += x * stride; };
    });
    read_entries(array, offsets.data(), n, values + begin);
    poll();
  }
}

}  // namespace detail
}  // namespace msfft
