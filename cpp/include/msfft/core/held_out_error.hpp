// The errors of a fit at scattered points that played no part in it.
#pragma once

#include <algorithm>
#include <cmath>

#include "msfft/core/numbers.hpp"
#include "msfft/core/standards.hpp"

namespace msfft::detail {

class HeldOutError {
 public:
  /// Adds a squared error. A point that stands for several is still one test.
  void add(double power, double weight = 1) {
    ++count_;
    weight_ += weight;
    sum_ += weight * power;
    norm_ = std::hypot(norm_, weight * power);
    worst_ = std::max(worst_, weight * power);
  }

  /// Allows for a squared error that is known from other points, and that the tests may have
  /// missed.
  void expect(double weighted_power) { worst_ = std::max(worst_, weighted_power); }

  void scale(double share) {
    sum_ *= share;
    norm_ *= share;
    worst_ *= share;
  }

  [[nodiscard]] double count() const { return count_; }
  [[nodiscard]] double power() const { return sum_ / weight_; }

  /// An upper confidence bound on the power. Where a few points hold most of it, their count is
  /// Poisson, and the estimate is most often too low.
  [[nodiscard]] double ceiling() const {
    if (sum_ == 0) return 0;
    const double z = standard::held_out_confidence;
    const double scatter = sum_ * std::sqrt(std::max(0.0, square(norm_ / sum_) - 1 / count_));
    return (sum_ + z * scatter + z * z / 2 * worst_) / weight_;
  }

 private:
  double count_ = 0;
  double weight_ = 0;
  double sum_ = 0;
  double norm_ = 0;
  double worst_ = 0;
};

}  // namespace msfft::detail
