// Every mode of a series at one point. Unlike Series, it prepares nothing, which for a single point
// would cost far more than the sum.
#pragma once

#include <algorithm>
#include <vector>

#include "msfft/core/polynomials.hpp"
#include "msfft/core/simd.hpp"

namespace msfft::detail {

class PointTerms {
 public:
  /// `frequencies` has `count` rows, and must outlive this, as must `axes`. Without those, all axes
  /// are periodic.
  PointTerms(size_t dim, size_t count, const Int* frequencies, const std::vector<Axis>& axes)
      : dim_(dim), count_(count), frequencies_(frequencies), axes_(axes), turns_(dim) {
    for (size_t j = 0; j < axes.size(); ++j) {
      if (axes[j].family != Family::fourier) polynomial_axes_.push_back({j, top_degree(j)});
    }
  }

  /// Calls take(m, value) for each mode m, without its coefficient.
  template <class Take>
  void at(const double* point, const double* period, Take&& take) {
    if (polynomial_axes_.empty()) {
      const Row waves = waves_at(point, period);
      for (size_t m = 0; m < count_; ++m) take(m, Complex(waves.re[m], waves.im[m]));
      return;
    }
    multiply_polynomials(point);
    if (polynomial_axes_.size() == dim_) {
      for (size_t m = 0; m < count_; ++m) take(m, products_[m]);
      return;
    }
    const Row waves = waves_at(point, period);
    for (size_t m = 0; m < count_; ++m) take(m, products_[m] * Complex(waves.re[m], waves.im[m]));
  }

 private:
  struct PolynomialAxis {
    size_t axis;
    size_t top;
  };

  [[nodiscard]] size_t top_degree(size_t j) const {
    size_t top = 0;  // a negative degree counts as huge
    for (size_t m = 0; m < count_; ++m)
      top = std::max(top, static_cast<size_t>(frequencies_[m * dim_ + j]));
    if (top > axes_[j].recurrence.size()) refuse_degree(axes_[j], j, static_cast<Int>(top));
    return top;
  }

  Row waves_at(const double* point, const double* period) {
    for (size_t j = 0; j < dim_; ++j) {
      const bool periodic = axes_.empty() || axes_[j].family == Family::fourier;
      // Half a turn at most, in units of 2^-63, fits an Int and keeps all the digits of a small
      // one.
      const double share = periodic ? centred(point[j] / period[j]) : 0;
      turns_[j] = static_cast<Turn>(static_cast<Int>(share * 0x1p63)) << 1U;
    }
    Turn* phases = phasors_.phases(count_);
    for (size_t m = 0; m < count_; ++m) {
      Turn phase = 0;
      for (size_t j = 0; j < dim_; ++j)
        phase = unvectorised(phase + static_cast<Turn>(frequencies_[m * dim_ + j]) * turns_[j]);
      phases[m] = phase;
    }
    return phasors_.evaluate(0);
  }

  void multiply_polynomials(const double* point) {
    products_.assign(count_, 1);
    for (const PolynomialAxis& own : polynomial_axes_) {
      polynomials_.start(axes_[own.axis], 1, [&](size_t) { return point[own.axis]; });
      factors_.resize(own.top + 1);
      for (size_t k = 0; k <= own.top; ++k)
        factors_[k] = polynomials_.values(static_cast<Int>(k))[0];
      const Int* degrees = frequencies_ + own.axis;
      for (size_t m = 0; m < count_; ++m)
        products_[m] *= factors_[static_cast<size_t>(degrees[m * dim_])];
    }
  }

  size_t dim_;
  size_t count_;
  const Int* frequencies_;
  const std::vector<Axis>& axes_;
  std::vector<PolynomialAxis> polynomial_axes_;
  // Working space.
  std::vector<Turn> turns_;
  std::vector<double> factors_;
  std::vector<double> products_;
  Phasors phasors_;
  Polynomials polynomials_;
};

}  // namespace msfft::detail
