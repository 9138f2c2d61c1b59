// The errors of a fit at scattered points that played no part in it.
#pragma once

#include <algorithm>
#include <cmath>

#include "msfft/measure/standards.hpp"
#include "msfft/support/numbers.hpp"

namespace msfft::detail {

class Validation {
 public:
  /// Adds a squared error. A point that stands for several is still one test.
  void add(double power, double weight = 1) {
    ++count_;
    weight_ += weight;
    sum_ += weight * power;
    norm_ = std::hypot(norm_, weight * power);
    worst_ = std::max(worst_, weight * power);
  }

  /// Allows for an error as large as this, which an earlier test has met.
  void expect(double power) { worst_ = std::max(worst_, power); }

  /// Adds other tests, whose squared errors each hold `known` that is counted elsewhere.
  void merge(const Validation& other, double known) {
    count_ += other.count_;
    weight_ += other.weight_;
    sum_ += std::max(other.sum_ - known * other.weight_, other.sum_ / 10);
    norm_ = std::hypot(norm_, other.norm_);
    worst_ = std::max(worst_, other.worst_);
  }

  /// Allows for a later fit, to more points, whose own estimate of its squared error is this share
  /// of the tested one's. Such estimates are rough, so only a modest gain is believed.
  void improve(double share) { scale(std::clamp(share, standard::least_share, 1.0)); }

  void scale(double share) {
    sum_ *= share;
    norm_ *= share;
    worst_ *= share;
  }

  [[nodiscard]] double worst() const { return worst_; }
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

/// All that is known of a fit to scattered points. Errors are mean squares.
struct Findings {
  Validation validation;
  double misfit = 0;        ///< At the points that it was fitted to.
  double open = 0;          ///< Over the inputs' whole distribution, by the fit's own account.
  double extrapolated = 0;  ///< In the tails beyond all points, as far as can be told.
  double moved = 0;         ///< From the fit that was tested to the one that is returned.
  double omitted = 0;       ///< The power of the modes that sparsity leaves out...
  double cutoff = 0;        ///< ...and the size of the largest.
  double power = 0;         ///< Of f.
  double variance = 0;
  double rounding = 0;  ///< An amplitude.
  double noise = 0;     ///< Sigma, by so many...
  double pairs = 0;     ///< ...repeats of...
  double points = 0;    ///< ...so many points.
  size_t varying = 0;   ///< The modes besides the constant.
  bool exact = false;
  bool settled = false;    ///< No mode is in doubt.
  bool explains = true;    ///< It beats the mean.
  bool cut_short = false;  ///< Sparsity has taken modes out of the fit.

  [[nodiscard]] double bound() const {
    return std::max({validation.ceiling(), misfit, open, moved}) + extrapolated;
  }
};

}  // namespace msfft::detail
