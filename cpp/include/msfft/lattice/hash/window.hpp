// A Kaiser-Bessel window along a line of the grid, for lengths that have no useful divisor.
#pragma once

#include <algorithm>
#include <vector>

#include "msfft/core/simd.hpp"

namespace msfft::detail {

/// Takes `fold` samples for each bin. A tone lands in the bins within reach() of its frequency.
class Window {
 public:
  /// What leaks beyond reach() is about `leakage` times the tone.
  explicit Window(double leakage)
      : shape_(std::clamp(3 - std::log(leakage), 9.0, 39.0)),
        fold_(std::lround(std::sqrt(shape_ / 3.5))),
        peak_(std::sinh(shape_) / shape_) {}

  /// This window, or else the one nearest to it that folds so many samples onto whole bins.
  [[nodiscard]] Window fitted_to(Int length) const {
    if (length % fold_ == 0) return *this;
    return Window(std::exp(3 - (fold_ == 2 ? 22.0 : 21.5)));
  }

  [[nodiscard]] double leakage() const { return std::exp(3 - shape_); }
  [[nodiscard]] Int fold() const { return fold_; }
  [[nodiscard]] double reach() const { return shape_ / pi / static_cast<double>(fold_); }

  /// The gains of tones that lie these many bins from a bin's centre, within reach().
  [[nodiscard]] Lanes gain(Lanes distance) const {
    const Lanes cycles = distance * (pi * static_cast<double>(fold_));
    const Lanes root = xsimd::sqrt(xsimd::max(square(shape_) - cycles * cycles, Lanes(1e-6)));
    const Lanes growth = xsimd::exp(root);
    return (growth * growth - 1.0) / (2 * peak_ * root * growth);
  }

  /// The weights of an even number of samples, centred on the middle one. They sum to one.
  [[nodiscard]] std::vector<double> weights(size_t length) const {
    const size_t half = length / 2;
    std::vector<double> argument(half + 1);
    for (size_t t = 0; t <= half; ++t) {
      argument[t] =
          square(shape_) / 4 * (1 - square(static_cast<double>(t) / static_cast<double>(half)));
    }
    std::vector<double> bessel(half + 1, 1);  // I0, by Horner's rule on its series
    for (auto k = static_cast<int>(shape_) + 10; k > 0; --k) {
      const double factor = 1.0 / (k * k);
      for (size_t t = 0; t <= half; ++t) bessel[t] = 1 + bessel[t] * argument[t] * factor;
    }
    std::vector<double> weights(length);
    const double scale = 1 / (peak_ * static_cast<double>(length));
    for (size_t t = 0; t < length; ++t) weights[t] = bessel[t < half ? half - t : t - half] * scale;
    return weights;
  }

 private:
  double shape_;
  Int fold_;
  double peak_;
};

}  // namespace msfft::detail
