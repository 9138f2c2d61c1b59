// The DFT of each row of samples, by PocketFFT, with one row in each vector lane.
#pragma once

#include <pocketfft_hdronly.h>

#include <cstring>
#include <memory>
#include <optional>
#include <vector>

#include "msfft/core/memory.hpp"
#include "msfft/core/simd.hpp"
#include "msfft/core/thread_pool.hpp"
#include "msfft/lattice/hash/hash.hpp"
#include "msfft/lattice/hash/rader.hpp"

namespace msfft::detail {

/// The unnormalised DFT of an array in C order, in place.
inline void transform_in_place(const std::vector<size_t>& shape, Complex* values, bool forward,
                               double scale = 1) {
  if (shape.size() == 1) {
    pocketfft::detail::get_plan<DftPlan>(shape[0])->exec(reinterpret_cast<DftCell<double>*>(values),
                                                         scale, forward);
    return;
  }
  pocketfft::stride_t strides(shape.size());
  std::ptrdiff_t stride = sizeof(Complex);
  for (size_t j = shape.size(); j-- > 0; stride *= static_cast<std::ptrdiff_t>(shape[j]))
    strides[j] = stride;
  for (size_t j = 0; j < shape.size(); ++j) {
    pocketfft::c2c(shape, strides, strides, {j}, forward, values, values, j == 0 ? scale : 1.0);
  }
}

/// The DFTs of a round, bin by bin: every later stage works on all rows of one bin.
class RoundDft {
 public:
  /// Of the samples less `centre`. A mode of coefficient a adds a * gain * exp(2 pi i w . shift) to
  /// its bins.
  RoundDft(const Hash& hash, size_t rows, const Complex* samples, Complex centre, ThreadPool& pool)
      : rows_(rows), pitch_(pitch_for(rows)), centre_(centre), data_(2 * pitch_ * hash.bins()) {
    const Plans plans(hash, rows);
    const auto cost = 20 * static_cast<double>(hash.row_size());
#ifndef POCKETFFT_NO_VECTORS
    if (rows > 1) {
      using Vector = pocketfft::detail::vtype_t<double>;

      pool.for_each((rows + group - 1) / group, cost * group, [&](size_t begin, size_t end) {
        transform<Vector>(hash, plans, samples, begin * group, std::min(end * group, rows));
      });
      return;
    }
#endif
    pool.for_each(rows, cost, [&](size_t begin, size_t end) {
      transform<double>(hash, plans, samples, begin, end);
    });
  }

  [[nodiscard]] Row bin(size_t index) const {
    double* re = data_.data() + 2 * pitch_ * index;
    return {re, re + pitch_, rows_};
  }

 private:
  static constexpr size_t group = 8;          // rows that fill a cache line of one bin
  static constexpr size_t shortest_plan = 5;  // up to here, a plan's call costs more than a sum
  /// One for each axis, or Rader's if enough rows share it.
  struct Plans {
    Plans(const Hash& hash, size_t rows) {
      if (rows > 1 && hash.shape().size() == 1 && !hash.windowed() && Rader::pays(hash.bins())) {
        rader.emplace(hash.bins());
        return;
      }
      for (const size_t n : hash.shape()) axes.push_back(pocketfft::detail::get_plan<DftPlan>(n));
    }
    [[nodiscard]] size_t place(size_t index) const { return rader ? rader->place(index) : index; }

    std::optional<Rader> rader;
    std::vector<std::shared_ptr<DftPlan>> axes;
  };

  template <class T>
  void transform(const Hash& hash, const Plans& plans, const Complex* samples, size_t begin,
                 size_t end) {
    constexpr size_t width = sizeof(DftCell<T>) / sizeof(Complex);
    constexpr size_t vectors = width == 1 ? 1 : group / width;
    const size_t bins = hash.bins();
    const Buffer<DftCell<T>> cells(vectors * bins);
    for (size_t first = begin; first < end; first += vectors * width) {
      const size_t used = std::min(vectors * width, end - first);
      for (size_t v = 0; v * width < used; ++v) {
        std::array<const Complex*, width> sources{};
        for (size_t k = 0; k < width; ++k) {
          sources[k] = samples + (first + std::min(v * width + k, used - 1)) * hash.row_size();
        }
        gather(hash, plans, sources, &cells[v * bins]);
        if (plans.rader) {
          plans.rader->transform(&cells[v * bins]);
        } else {
          transform_axes(hash, plans, &cells[v * bins]);
        }
      }
      for (size_t b = 0; b < bins; ++b) {
        const Row out = bin(b);
        const DftCell<T>* own = &cells[plans.place(b)];
        if (width > 1 && b + 8 < bins) {  // each write goes to a cache line of its own
          prefetch_to_write(bin(b + 8).re + first + used - 1);
          prefetch_to_write(bin(b + 8).im + first + used - 1);
        }
        size_t row = 0;
        for (; row + width <= used; row += width) {
          std::memcpy(out.re + first + row, &own[row / width * bins].r, sizeof(T));
          std::memcpy(out.im + first + row, &own[row / width * bins].i, sizeof(T));
        }
        if constexpr (width > 1) {
          for (; row < used; ++row) {
            out.re[first + row] = own[row / width * bins].r[row % width];
            out.im[first + row] = own[row / width * bins].i[row % width];
          }
        }
      }
    }
  }

  /// Normalises the samples, or tapers them and folds them onto the window's bins.
  template <class T, size_t Width>
  void gather(const Hash& hash, const Plans& plans,
              const std::array<const Complex*, Width>& sources, DftCell<T>* cells) const {
    const auto read = [&, centre = centre_](size_t i, double weight) {
      T re{};
      T im{};
      if constexpr (Width == 1) {
        re = sources[0][i].real();
        im = sources[0][i].imag();
      } else {
        for (size_t k = 0; k < Width; ++k) {
          re[k] = sources[k][i].real();
          im[k] = sources[k][i].imag();
        }
      }
      return DftCell<T>((re - centre.real()) * weight, (im - centre.imag()) * weight);
    };
    const std::vector<double>& taper = hash.taper();
    if (taper.empty()) {
      const double scale = 1 / static_cast<double>(hash.bins());
      for (size_t i = 0; i < hash.bins(); ++i) cells[plans.place(i)] = read(i, scale);
      return;
    }
    const size_t bins = hash.shape().back();
    const size_t lines = hash.bins() / bins;
    const double scale = 1 / static_cast<double>(lines);
    std::fill_n(cells, hash.bins(), DftCell<T>{T{}, T{}});
    for (size_t line = 0; line < lines; ++line) {
      size_t at = (bins - taper.size() / 2 % bins) % bins;  // the centre goes to cell 0
      for (size_t t = 0; t < taper.size(); ++t) {
        cells[line * bins + at] += read(line * taper.size() + t, taper[t] * scale);
        at = at + 1 == bins ? 0 : at + 1;
      }
    }
  }

  template <class T>
  static void transform_axes(const Hash& hash, const Plans& plans, DftCell<T>* cells) {
    size_t stride = hash.bins();
    for (size_t axis = 0; axis < plans.axes.size(); ++axis) {
      const size_t n = hash.shape()[axis];
      stride /= n;
      const Buffer<DftCell<T>> line(stride > 1 || n <= shortest_plan ? n : 0);
      std::array<DftCell<double>, shortest_plan> roots{};
      for (size_t k = 0; n <= shortest_plan && k < n; ++k) {
        const Complex root =
            std::polar(1.0, -2 * pi * static_cast<double>(k) / static_cast<double>(n));
        roots[k] = {root.real(), root.imag()};
      }
      for (size_t index = 0; index < hash.bins() / n; ++index) {
        DftCell<T>* first = cells + index / stride * stride * n + index % stride;
        if (stride == 1 && n > shortest_plan) {
          plans.axes[axis]->exec(first, 1, pocketfft::FORWARD);
          continue;
        }
        for (size_t t = 0; t < n; ++t) line[t] = first[t * stride];
        if (n > shortest_plan) plans.axes[axis]->exec(line.data(), 1, pocketfft::FORWARD);
        for (size_t k = 0; k < n; ++k) {
          first[k * stride] =
              n > shortest_plan ? line[k] : direct_sum(line.data(), roots.data(), n, k);
        }
      }
    }
  }

  template <class T>
  static DftCell<T> direct_sum(const DftCell<T>* line, const DftCell<double>* roots, size_t n,
                               size_t k) {
    DftCell<T> sum = line[0];
    for (size_t t = 1, at = k; t < n; ++t, at = at + k < n ? at + k : at + k - n)
      sum += line[t] * roots[at];
    return sum;
  }

  size_t rows_;
  size_t pitch_;
  Complex centre_;
  Buffer<double> data_;
};

}  // namespace msfft::detail
