// The DFT of a whole array, in pieces. PocketFFT does the short transforms. Left to itself with a
// long one, it would not return until the end, would take nine times the array at a prime length,
// and would keep its plan.
#pragma once

#include <pocketfft_hdronly.h>

#include <algorithm>
#include <optional>
#include <utility>
#include <vector>

#include "msfft/lattice/hash/dft.hpp"
#include "msfft/lattice/hash/grid_hash.hpp"

namespace msfft::detail {

inline constexpr size_t longest_plan = size_t{1} << 16U;

/// The larger of two factors that are both short, if there are any.
inline std::optional<size_t> short_factor(size_t n) {
  for (auto rows = static_cast<size_t>(std::sqrt(as_real(n))); rows > 0 && n / rows <= longest_plan;
       --rows) {
    if (n % rows == 0 && (n <= longest_plan || n / rows <= n / 16)) return n / rows;
  }
  return std::nullopt;
}

/// exp(-2 pi i k / n) for k under n, from two short tables.
class Roots {
 public:
  explicit Roots(size_t n) {
    while (size_t{1} << (2 * bits_) < n) ++bits_;
    const auto root = [&](size_t k) {
      return std::polar(
          1.0, -2 * pi * to_signed(fraction(static_cast<Int>(k % n), static_cast<Int>(n))));
    };
    for (size_t k = 0; k < size_t{1} << bits_; ++k) {
      low_.push_back(root(k));
      high_.push_back(root(k << bits_));
    }
  }
  Complex operator()(size_t k) const {
    return times(high_[k >> bits_], low_[k & (low_.size() - 1)]);
  }

 private:
  size_t bits_ = 0;
  std::vector<Complex> low_;
  std::vector<Complex> high_;
};

/// Entry i of line k is at [k * pitch + i * stride].
struct Lines {
  Complex* data;
  size_t pitch;
  size_t stride;
};

/// Transforms `count` short lines. prepare(k) and finish(k) run on each while it is in the cache.
inline void transform_lines(Lines from, Lines to, size_t count, size_t length, bool forward,
                            ThreadPool& pool, const std::function<void(size_t)>& prepare = {},
                            const std::function<void(size_t)>& finish = {}) {
  const size_t group = std::max<size_t>(8, 8192 / length / 8 * 8);
  const auto strides = [](Lines lines) {
    return pocketfft::stride_t{static_cast<std::ptrdiff_t>(lines.pitch * sizeof(Complex)),
                               static_cast<std::ptrdiff_t>(lines.stride * sizeof(Complex))};
  };
  pool.for_each(
      (count + group - 1) / group, 15 * as_real(group * length), [&](size_t begin, size_t end) {
        for (size_t first = begin * group; first < std::min(count, end * group); first += group) {
          const size_t last = std::min(count, first + group);
          for (size_t k = first; prepare && k < last; ++k) prepare(k);
          pocketfft::c2c({last - first, length}, strides(from), strides(to), {1}, forward,
                         from.data + first * from.pitch, to.data + first * to.pitch, 1.0);
          for (size_t k = first; finish && k < last; ++k) finish(k);
        }
      });
}

/// Calls task(begin, end) on pieces of a long range.
inline void for_each_piece(size_t count, ThreadPool& pool, const ThreadPool::Task& task) {
  constexpr size_t piece = 8192;
  pool.for_each((count + piece - 1) / piece, 5 * piece, [&](size_t begin, size_t end) {
    task(begin * piece, std::min(count, end * piece));
  });
}

/// A long line as a matrix, whose columns and then rows are transformed.
class FourStep {
 public:
  FourStep(size_t n, size_t columns, ThreadPool& pool)
      : rows_(n / columns), columns_(columns), roots_(n), pool_(&pool) {}

  /// Frequency r + rows * c goes to that place of `out`, or without it stays in row r and column c.
  void forward(Complex* values, Complex* out = nullptr) const {
    transform_lines({values, 1, columns_}, {values, 1, columns_}, columns_, rows_, true, *pool_);
    const Lines rows{values, columns_, 1};
    transform_lines(rows, out != nullptr ? Lines{out, 1, rows_} : rows, rows_, columns_, true,
                    *pool_, [&](size_t r) {
                      for (size_t c = 0; c < columns_; ++c)
                        values[r * columns_ + c] = times(values[r * columns_ + c], roots_(r * c));
                    });
  }

  /// The cyclic convolution, times its length, in place of `a`. It spoils `b`.
  void convolve(Complex* a, Complex* b) const {
    forward(a);
    forward(b);
    const auto multiply = [&](size_t r) {
      for (size_t i = r * columns_; i < (r + 1) * columns_; ++i) a[i] = times(a[i], b[i]);
    };
    transform_lines({a, columns_, 1}, {a, columns_, 1}, rows_, columns_, false, *pool_, multiply,
                    [&](size_t r) {
                      for (size_t c = 0; c < columns_; ++c)
                        a[r * columns_ + c] = times(a[r * columns_ + c], std::conj(roots_(r * c)));
                    });
    transform_lines({a, 1, columns_}, {a, 1, columns_}, columns_, rows_, false, *pool_);
  }

 private:
  size_t rows_;
  size_t columns_;
  Roots roots_;
  ThreadPool* pool_;
};

/// The entries that a line of this length needs room for.
inline size_t room_for_line(size_t n) {
  if (short_factor(n)) return n;
  auto room = static_cast<size_t>(smooth_length(static_cast<Int>(n)));
  while (room < longest_plan * longest_plan && !short_factor(room))
    room = static_cast<size_t>(smooth_length(static_cast<Int>(room + 1)));
  return room;
}

/// Bluestein's convolution with a chirp. It is the sum of a cyclic and a negacyclic one of half the
/// usual length, which are done one after the other.
inline void transform_by_chirp(Complex* values, size_t n, ThreadPool& pool) {
  const size_t m = room_for_line(n);
  const FourStep steps(m, short_factor(m).value_or(m), pool);
  const Roots chirps(2 * n);
  const Roots turns(2 * m);
  const auto chirp = [&](size_t k) {
    return chirps(k < (size_t{1} << 32U)
                      ? k * k % (2 * n)
                      : static_cast<size_t>(multiply_mod(static_cast<Int>(k), static_cast<Int>(k),
                                                         static_cast<Int>(2 * n))));
  };
  const auto kernel = [&](size_t k) { return k < n ? std::conj(chirp(k)) : Complex{}; };
  const Buffer<Complex> even(m);
  const Buffer<Complex> filter(m);
  for_each_piece(m, pool, [&](size_t begin, size_t end) {
    for (size_t k = begin; k < end; ++k) {
      const Complex own = kernel(k);
      even[k] = k < n ? times(values[k], std::conj(own)) : 0;
      values[k] = times(even[k], turns(k));
      filter[k] = own + kernel(m - k);
    }
  });
  steps.convolve(even.data(), filter.data());
  for_each_piece(m, pool, [&](size_t begin, size_t end) {
    for (size_t k = begin; k < end; ++k) filter[k] = times(kernel(k) - kernel(m - k), turns(k));
  });
  steps.convolve(values, filter.data());
  for_each_piece(n, pool, [&](size_t begin, size_t end) {
    for (size_t k = begin; k < end; ++k)
      values[k] =
          times(even[k] + times(values[k], std::conj(turns(k))), chirp(k)) / (2 * as_real(m));
  });
}

/// In place, where `values` has room_for_line(n) entries.
inline void transform_line(Complex* values, size_t n, ThreadPool& pool) {
  if (n <= longest_plan) {
    transform_in_place({n}, values, true);
  } else if (const std::optional<size_t> columns = short_factor(n)) {
    const Buffer<Complex> out(n);
    FourStep(n, *columns, pool).forward(values, out.data());
    for_each_piece(n, pool, [&](size_t begin, size_t end) {
      std::copy(&out[begin], &out[end], values + begin);
    });
  } else {
    transform_by_chirp(values, n, pool);
  }
}

/// The unnormalised DFT of an array in C order, in place. With one axis it needs that room too.
inline void transform_array(const std::vector<size_t>& shape, Complex* values, ThreadPool& pool) {
  size_t size = 1;
  for (const size_t n : shape) size *= n;
  size_t stride = size;
  for (const size_t n : shape) {
    stride /= n;
    const size_t slabs = size / (n * stride);
    if (n == size) {
      transform_line(values, n, pool);
    } else if (n > longest_plan || (n > 4096 && size / n < 32)) {
      const Buffer<Complex> line(room_for_line(n));
      for (size_t k = 0; k < size / n; ++k) {
        Complex* first = values + k / stride * n * stride + k % stride;
        for (size_t i = 0; i < n; ++i) line[i] = first[i * stride];
        transform_line(line.data(), n, pool);
        for (size_t i = 0; i < n; ++i) first[i * stride] = line[i];
        pool.poll();
      }
    } else {
      // The lines of one call lie side by side, unless too few do.
      const bool across = stride < std::min<size_t>(slabs, 32);
      for (size_t k = 0; k < (across ? stride : slabs); ++k) {
        const Lines lines = across ? Lines{values + k, n * stride, stride}
                                   : Lines{values + k * n * stride, 1, stride};
        transform_lines(lines, lines, across ? slabs : stride, n, true, pool);
      }
    }
  }
}

/// The memory that it takes with the array, for each entry.
inline double bytes_for_dense(const std::vector<Int>& shape, double size) {
  double most = 2 * size;
  for (const Int width : shape) {
    const auto n = static_cast<size_t>(width);
    if (n > longest_plan && !short_factor(n))
      most = std::max(most, (as_real(n) < size ? size : 0) + 3 * as_real(room_for_line(n)));
  }
  return sizeof(Complex) * most / size;
}

}  // namespace msfft::detail
