// The scale on which a process sees f: its own, or that of its logarithm. A product of inputs is a
// sum in the second, and the process then follows its growth beyond the points.
#pragma once

#include <algorithm>
#include <cmath>
#include <optional>

#include "msfft/core/algebra.hpp"

namespace msfft::detail {

class Link {
 public:
  /// The identity.
  Link() = default;

  /// For values at which f would be 0 if they were `zero`. There is none unless they all lie on
  /// one side of that, and differ by a factor of 2 or more.
  static std::optional<Link> logarithm(const Matrix& values, double zero) {
    const double* first = values.data();
    const double* last = first + values.rows();
    Link link;
    link.zero_ = zero;
    link.sign_ = *first > zero ? 1 : -1;
    const auto [low, high] = std::minmax_element(first, last);
    const double one = link.forward(*low);
    const double other = link.forward(*high);
    if (!std::isfinite(one - other) || std::abs(one - other) < std::log(2.0)) return std::nullopt;
    double sum = 0;
    for (const double* value = first; value != last; ++value) sum += link.forward(*value);
    link.mean_ = sum / as_real(values.rows());
    link.ceiling_ = 2 * (std::max(one, other) - link.mean_);
    return link;
  }

  [[nodiscard]] double forward(double value) const {
    return sign_ == 0 ? value : std::log(sign_ * (value - zero_)) - mean_;
  }
  [[nodiscard]] double back(double seen) const {
    return sign_ == 0 ? seen : zero_ + sign_ * std::exp(std::min(seen, ceiling_) + mean_);
  }

 private:
  double sign_ = 0;
  double zero_ = 0;
  double mean_ = 0;     // of the logarithms
  double ceiling_ = 0;  // twice as far above their mean as the largest
};

}  // namespace msfft::detail
