// The sum of a result's modes, and its gradient, at many points.
#pragma once

#include <algorithm>
#include <array>
#include <optional>
#include <vector>

#include "msfft/core/products.hpp"
#include "msfft/core/simd.hpp"
#include "msfft/core/thread_pool.hpp"

namespace msfft {

/// A sum of modes. It copies them, and is safe to share.
class Series {
 public:
  /// Without `axes`, all are periodic.
  Series(std::size_t dim, std::size_t count, const Int* frequencies, const Complex* coefficients,
         const std::vector<Axis>& axes = {})
      : dim_(dim),
        groups_(axes.empty() ? (count + width - 1) / width : 0),
        frequencies_(groups_ * width * dim),
        re_(groups_ * width),
        im_(groups_ * width) {
    if (!axes.empty()) {
      products_.emplace(axes, count, frequencies, coefficients);
      return;
    }
    for (std::size_t i = 0; i < count; ++i) {
      re_[i] = coefficients[i].real();
      im_[i] = coefficients[i].imag();
      for (std::size_t j = 0; j < dim; ++j) {
        frequencies_[(i / width * dim + j) * width + i % width] =
            static_cast<double>(frequencies[i * dim + j]);
      }
    }
  }

  explicit Series(const Result& result)
      : Series(result.dim, result.size(), result.frequencies.data(), result.coefficients.data(),
               result.axes) {}

  /// Writes the value at each of `count` points x / period, which are rows of `dim` coordinates.
  /// Unless `gradients` is null, it gets `dim` derivatives with respect to x for each point. A
  /// polynomial axis takes no notice of its period.
  void evaluate(std::size_t count, const double* points, const double* period, Complex* values,
                Complex* gradients = nullptr, int threads = 0,
                std::function<void()> poll = {}) const {
    detail::ThreadPool pool(threads, std::move(poll));
    if (products_) {
      products_->evaluate(count, points, period, values, gradients, pool);
      return;
    }
    const auto cost =
        static_cast<double>((groups_ * width + 8) * (dim_ + 30)) * (gradients != nullptr ? 2 : 0.3);
    pool.for_each((count + tile - 1) / tile, cost, [&](std::size_t begin, std::size_t end) {
      std::vector<double> x(tile * dim_);
      for (std::size_t first = begin * tile; first < std::min(end * tile, count); first += tile) {
        const std::size_t used = std::min(tile, count - first);
        for (std::size_t p = 0; p < used; ++p) {
          for (std::size_t j = 0; j < dim_; ++j) {
            x[p * dim_ + j] = detail::centred(points[(first + p) * dim_ + j] / period[j]);
          }
        }
        sum_tile(x.data(), used, values + first,
                 gradients != nullptr ? gradients + first * dim_ : nullptr, period);
      }
    });
  }

 private:
  using Lanes = detail::Lanes;
  /// The phases of `tile` points and `width` modes stay in registers while the axes go by.
  static constexpr std::size_t tile = 4;
  static constexpr std::size_t width = 2 * detail::lanes;

  void sum_tile(const double* x, std::size_t used, Complex* values, Complex* gradients,
                const double* period) const {
    std::array<Lanes, 2 * tile> sums{};
    sums.fill(Lanes(0));
    std::vector<double> slopes(gradients != nullptr ? tile * dim_ * 2 * detail::lanes : 0);
    for (std::size_t group = 0; group < groups_; ++group) {
      const double* w = &frequencies_[group * dim_ * width];
      const auto phases = phases_of(w, x);
      for (std::size_t k = 0; k < 2 * tile; ++k) {
        const std::size_t half = k % 2 * detail::lanes;
        // A phase in [-1/2, 1/2] plus 3 has its fraction in the mantissa.
        const Lanes reduced = phases[k] - xsimd::nearbyint(phases[k]) + 3.0;
        Lanes cosine;
        Lanes sine;
        detail::phasor(xsimd::bitwise_cast<Turn>(reduced) << 13, cosine, sine);
        const Lanes a_re = detail::load(&re_[group * width + half]);
        const Lanes a_im = detail::load(&im_[group * width + half]);
        const Lanes re = a_re * cosine - a_im * sine;
        const Lanes im = a_re * sine + a_im * cosine;
        sums[k / 2 * 2] += re;
        sums[k / 2 * 2 + 1] += im;
        if (gradients != nullptr)
          add_slopes(w + half, re, im, &slopes[k / 2 * dim_ * 2 * detail::lanes]);
      }
    }
    for (std::size_t p = 0; p < used; ++p) {
      values[p] = {xsimd::reduce_add(sums[2 * p]), xsimd::reduce_add(sums[2 * p + 1])};
      for (std::size_t j = 0; gradients != nullptr && j < dim_; ++j) {
        const double* slope = &slopes[(p * dim_ + j) * 2 * detail::lanes];
        gradients[p * dim_ + j] = Complex(-xsimd::reduce_add(detail::load(slope + detail::lanes)),
                                          xsimd::reduce_add(detail::load(slope))) *
                                  (2 * detail::pi / period[j]);
      }
    }
  }

  [[nodiscard]] std::array<Lanes, 2 * tile> phases_of(const double* w, const double* x) const {
    std::array<Lanes, 2 * tile> phases{};
    phases.fill(Lanes(0));
    for (std::size_t j = 0; j < dim_; ++j, w += width) {
      const Lanes low = detail::load(w);
      const Lanes high = detail::load(w + detail::lanes);
      for (std::size_t p = 0; p < tile; ++p) {
        const Lanes coordinate(x[p * dim_ + j]);
        phases[2 * p] = xsimd::fma(coordinate, low, phases[2 * p]);
        phases[2 * p + 1] = xsimd::fma(coordinate, high, phases[2 * p + 1]);
      }
    }
    return phases;
  }

  void add_slopes(const double* w, Lanes re, Lanes im, double* slopes) const {
    for (std::size_t j = 0; j < dim_; ++j, w += width, slopes += 2 * detail::lanes) {
      xsimd::fma(detail::load(w), re, detail::load(slopes)).store_unaligned(slopes);
      xsimd::fma(detail::load(w), im, detail::load(slopes + detail::lanes))
          .store_unaligned(slopes + detail::lanes);
    }
  }

  std::size_t dim_;
  std::size_t groups_;
  std::vector<double> frequencies_;  // by group of modes, then axis, then mode
  std::vector<double> re_;
  std::vector<double> im_;
  std::optional<detail::ProductSum> products_;
};

/// Writes the standard deviation of f(x) - result(x), noise included, at each of `count` points.
/// The arguments are those of Series::evaluate.
inline void evaluate_deviations(const Result& result, std::size_t count, const double* points,
                                const double* period, double* deviations, int threads = 0) {
  const Spread& spread = result.spread;
  std::fill_n(deviations, count, spread.floor);
  std::vector<Complex> coefficients(spread.frequencies.size() / result.dim);
  std::vector<Complex> values(count);
  for (std::size_t k = 0; k < spread.outputs; ++k) {
    for (std::size_t m = 0; m < coefficients.size(); ++m)
      coefficients[m] = spread.coefficients[m * spread.outputs + k];
    Series(result.dim, coefficients.size(), spread.frequencies.data(), coefficients.data(),
           result.axes)
        .evaluate(count, points, period, values.data(), nullptr, threads);
    for (std::size_t i = 0; i < count; ++i) deviations[i] += std::norm(values[i]);
  }
  for (std::size_t i = 0; i < count; ++i)
    deviations[i] = result.residual * std::sqrt(deviations[i]);
}

}  // namespace msfft
