// The values of an axis's polynomials, and of their derivatives.
#pragma once

#include <algorithm>
#include <cmath>
#include <stdexcept>
#include <tuple>
#include <utility>
#include <vector>

#include "msfft/core/numbers.hpp"

namespace msfft::detail {

inline bool is_logarithmic(const Axis& axis) {
  return axis.family == Family::log || axis.family == Family::log_arctan ||
         axis.family == Family::log_column;
}
inline bool is_bounded(const Axis& axis) {
  return axis.family == Family::arctan || axis.family == Family::log_arctan;
}

[[noreturn]] inline void refuse_degree(const Axis& axis, size_t j, Int degree) {
  throw std::invalid_argument(text("frequencies must hold a degree from 0 to ",
                                   axis.recurrence.size(), " on axis ", j, ", got ", degree));
}

/// The place of the nearest of some rising values.
inline size_t nearest_place(const std::vector<double>& values, double x) {
  auto next = std::lower_bound(values.begin(), values.end() - 1, x);
  if (next != values.begin() && x - *(next - 1) < *next - x) --next;
  return static_cast<size_t>(next - values.begin());
}

/// The variable of the polynomials at x, and its derivative.
inline std::pair<double, double> variable_of(const Axis& axis, double x) {
  if (!axis.values.empty()) return {as_real(nearest_place(axis.values, x)), 0};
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
    line_.clear();
    const bool column = axis.family == Family::column || axis.family == Family::log_column;
    if (column && !axis.recurrence.empty()) hold_beyond_the_ends();
  }

  /// The degree must not fall.
  const std::vector<double>& values(Int degree) {
    if (axis_->family == Family::levels && degree > 0) return contrast(degree);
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
    return is_line() ? line_ : values_;
  }

  /// The derivatives of the last values with respect to x.
  [[nodiscard]] const std::vector<double>& slopes() const {
    return is_line() ? line_slopes_ : slopes_;
  }

 private:
  [[nodiscard]] bool is_line() const { return degree_ == 1 && !line_.empty(); }

  /// The first degree goes on beyond a column's range. The others keep their values at its ends.
  void hold_beyond_the_ends() {
    const auto [mean, norm] = axis_->recurrence.front();
    const double first = variable_of(*axis_, axis_->low).first;
    const double last = variable_of(*axis_, axis_->high).first;
    line_slopes_.clear();
    for (size_t i = 0; i < t_.size(); ++i) {
      line_.push_back((t_[i] - mean) / norm);
      line_slopes_.push_back(stretch_[i] / norm);
      if (t_[i] < first || t_[i] > last) stretch_[i] = 0;
      t_[i] = std::min(std::max(t_[i], first), last);
    }
  }

  const std::vector<double>& contrast(Int level) {
    const auto [before, at] = axis_->recurrence[static_cast<size_t>(level - 1)];
    for (size_t i = 0; i < t_.size(); ++i) {
      const double gap = std::rint(t_[i]) - as_real(level);
      values_[i] = (gap < 0 ? before : 0) + (gap == 0 ? at : 0);
    }
    return values_;
  }

  const Axis* axis_ = nullptr;
  size_t degree_ = 0;
  std::vector<double> t_;
  std::vector<double> stretch_;
  std::vector<double> values_;
  std::vector<double> lower_;
  std::vector<double> slopes_;
  std::vector<double> lower_slopes_;
  std::vector<double> line_;  // the first degree, where it is not held
  std::vector<double> line_slopes_;
};

}  // namespace msfft::detail
