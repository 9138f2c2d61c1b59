// The values of an axis's polynomials, and of their derivatives.
#pragma once

#include <cmath>
#include <tuple>
#include <utility>
#include <vector>

#include "msfft/core/numbers.hpp"

namespace msfft::detail {

inline bool is_logarithmic(const Axis& axis) {
  return axis.family == Family::log || axis.family == Family::log_arctan;
}
inline bool is_bounded(const Axis& axis) {
  return axis.family == Family::arctan || axis.family == Family::log_arctan;
}

/// The variable of the polynomials at x, and its derivative.
inline std::pair<double, double> variable_of(const Axis& axis, double x) {
  double t = (x - axis.origin) / axis.scale;
  double slope = 1 / (axis.scale * axis.spread);
  if (is_logarithmic(axis)) {
    slope /= std::hypot(1.0, t);
    t = std::asinh(t);
  }
  t = (t - axis.centre) / axis.spread;
  return is_bounded(axis) ? std::pair(std::atan(t), slope / (1 + t * t)) : std::pair(t, slope);
}

/// The polynomials at some points, one degree after the other.
class Polynomials {
 public:
  /// `x(i)` is the i-th of `count` coordinates.
  template <class Coordinate>
  void start(const Axis& axis, size_t count, Coordinate&& x, bool with_slopes = false) {
    axis_ = &axis;
    degree_ = 0;
    t_.resize(count);
    stretch_.resize(count);
    for (size_t i = 0; i < count; ++i) std::tie(t_[i], stretch_[i]) = variable_of(axis, x(i));
    values_.assign(count, 1);
    lower_.assign(count, 0);
    slopes_.assign(with_slopes ? count : 0, 0);
    lower_slopes_ = slopes_;
  }

  /// The degree must not fall.
  const std::vector<double>& values(Int degree) {
    for (; degree_ < static_cast<size_t>(degree); ++degree_) {
      const double mean = axis_->recurrence[degree_].mean;
      const double back = degree_ > 0 ? axis_->recurrence[degree_ - 1].norm : 0;
      const double gain = 1 / axis_->recurrence[degree_].norm;
      for (size_t i = 0; i < slopes_.size(); ++i) {
        lower_slopes_[i] =
            ((t_[i] - mean) * slopes_[i] + stretch_[i] * values_[i] - back * lower_slopes_[i]) *
            gain;
      }
      for (size_t i = 0; i < t_.size(); ++i)
        lower_[i] = ((t_[i] - mean) * values_[i] - back * lower_[i]) * gain;
      values_.swap(lower_);
      slopes_.swap(lower_slopes_);
    }
    return values_;
  }

  /// The derivatives of the last values with respect to x.
  [[nodiscard]] const std::vector<double>& slopes() const { return slopes_; }

 private:
  const Axis* axis_ = nullptr;
  size_t degree_ = 0;
  std::vector<double> t_;
  std::vector<double> stretch_;
  std::vector<double> values_;
  std::vector<double> lower_;
  std::vector<double> slopes_;
  std::vector<double> lower_slopes_;
};

}  // namespace msfft::detail
