// The multiscale estimator: reads one integer from its phases at a ladder of growing shifts.
#pragma once

#include <algorithm>
#include <utility>
#include <vector>

#include "msfft/core/numbers.hpp"

namespace msfft::detail {

/// The most values one ladder reads. Its arithmetic in doubles then errs by under 1% of a step.
inline constexpr double max_ladder_range = 0x1p46;
/// Limits, in turns, on the phase error that a ladder is planned for. At the upper one each rung
/// still doubles the shift; under the lower one the estimator's own rounding would show.
inline constexpr double max_tolerance = 0.2;
inline constexpr double min_tolerance = 0x1p-47;

/// The ratio of successive shifts (beta) at which independent errors of both rungs, each of scale
/// `tolerance`, add up to half a turn.
inline double steepness(double tolerance) { return std::sqrt(square(0.5 / tolerance) - 1); }

/// How many values this many rungs tell apart.
inline double ladder_capacity(size_t rungs, double tolerance) {
  return (0.5 / tolerance - 1) * std::pow(steepness(tolerance), static_cast<double>(rungs) - 1);
}

/// The rungs that read `range` values. A cyclic ladder reads a residue modulo `range`, with
/// shifts that are multiples of 1 / range.
inline size_t rungs_needed(Int range, double tolerance, bool cyclic) {
  if (range <= 1) return 0;
  const auto n = static_cast<double>(range);
  const double beta = steepness(tolerance);
  size_t rungs = 1;
  for (double k = cyclic ? 1 : 1 - 2 * tolerance; k < 2 * tolerance * n; ++rungs) {
    k = cyclic ? std::floor(k * beta) : k * beta;
  }
  return rungs;
}

class Ladder {
 public:
  static constexpr size_t no_flip = std::numeric_limits<size_t>::max();

  /// `steps` are the shifts (epsilon), and `scales` the same before they wrap modulo one.
  Ladder(std::vector<Turn> steps, std::vector<double> scales, double tolerance)
      : steps_(std::move(steps)), scales_(std::move(scales)), tolerance_(tolerance) {
    for (const double scale : scales_) inverses_.push_back(1 / scale);
  }

  /// The shifts first * beta^k for k < rungs.
  static Ladder geometric(double first, double beta, size_t rungs, double tolerance) {
    std::vector<Turn> steps;
    std::vector<double> scales;
    for (double scale = first; steps.size() < rungs; scale *= beta) {
      const double rounded = std::floor(scale * 0x1p52) * 0x1p-52;
      steps.push_back(to_turn(rounded));
      scales.push_back(rounded);
    }
    return {std::move(steps), std::move(scales), tolerance};
  }

  /// The shortest ladder that bears the tolerance, with its slack spread over all rungs.
  static Ladder plan(Int range, double tolerance, bool cyclic) {
    const size_t rungs = rungs_needed(range, tolerance, cyclic);
    for (double above = max_tolerance; above > 1.005 * tolerance;) {
      const double middle = std::sqrt(tolerance * above);
      (rungs_needed(range, middle, cyclic) <= rungs ? tolerance : above) = middle;
    }
    const double beta = steepness(tolerance);
    if (!cyclic) {
      return geometric((1 - 2 * tolerance) / static_cast<double>(range), beta, rungs, tolerance);
    }
    std::vector<Turn> steps;
    std::vector<double> scales;
    for (double k = 1; steps.size() < rungs; k = std::floor(k * beta)) {
      steps.push_back(fraction(static_cast<Int>(k) % range, range));
      scales.push_back(k / static_cast<double>(range));
    }
    return {std::move(steps), std::move(scales), tolerance};
  }

  /// The ladder with these shifts, which reads `range` values.
  static Ladder of_shifts(std::vector<Turn> steps, std::vector<double> scales, Int range,
                          bool cyclic) {
    double tolerance = max_tolerance;
    for (size_t k = 0; k < scales.size(); ++k) {
      if (k > 0) tolerance = std::min(tolerance, 0.5 / std::hypot(1.0, scales[k] / scales[k - 1]));
      if (k == 0 && !cyclic) tolerance = std::min(tolerance, (1 - scales[0] * as_real(range)) / 2);
      if (k + 1 == scales.size()) tolerance = std::min(tolerance, scales[k] / 2);
    }
    return {std::move(steps), std::move(scales), std::max(tolerance, min_tolerance)};
  }

  [[nodiscard]] size_t rungs() const { return steps_.size(); }
  [[nodiscard]] Turn step(size_t rung) const { return steps_[rung]; }
  [[nodiscard]] double tolerance() const { return tolerance_; }

  /// Theorem 1 of the paper: each rung corrects the running estimate, starting from the centre of
  /// the range. `phases` are in turns and exceed the true ones by `bias`.
  ///
  /// doubts[k] is how near rung k's decision came to the other one, from 0 to 1/2; the decision
  /// that follows the last rung is the rounding. The decision numbered `flip` goes the other way.
  [[nodiscard]] double estimate(const double* phases, double bias, double centre, double* doubts,
                                size_t flip = no_flip) const {
    double value = centre;
    for (size_t k = 0; k < rungs(); ++k) {
      double correction = centred(phases[k] - bias - scales_[k] * value);
      if (k > 0) {
        doubts[k - 1] = std::abs(correction);
        if (flip == k - 1) correction -= std::copysign(1.0, correction);
      }
      value += correction * inverses_[k];
    }
    if (rungs() == 0) return value;
    const double rounding = centred(value);
    doubts[rungs() - 1] = std::abs(rounding);
    return flip == rungs() - 1 ? value + std::copysign(1.0, rounding) : value;
  }

 private:
  std::vector<Turn> steps_;
  std::vector<double> scales_;
  std::vector<double> inverses_;
  double tolerance_;
};

}  // namespace msfft::detail
