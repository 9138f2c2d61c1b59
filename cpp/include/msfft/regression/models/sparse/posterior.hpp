// What the points say of one term, what its prior makes of that, and the penalty that follows.
//
// The prior is a mixture, which a ridge and a pull stand in for: those that give the coefficient
// the same mean and variance (expectation propagation). The degrees of freedom then allow for the
// term having been chosen, and so the estimate of the error is not flattered much.
#pragma once

#include <algorithm>
#include <array>
#include <numeric>

#include "msfft/core/algebra.hpp"

namespace msfft::detail {

/// Noise gives a term of one part this score once in twenty million.
inline constexpr double certain_score = 30;

struct Posterior {
  /// One for each column of the term and each output: entry 2 * column + output. The rest are zero.
  using Parts = std::array<double, 4>;

  Index width = 1;         ///< The term's columns.
  Parts estimate{};        ///< Without the term's own penalty.
  Parts pull{};            ///< With `ridge`, the penalty.
  double information = 0;  ///< The points that the estimate rests on, in effect.
  double score = 0;        ///< The sum of its parts' squared z-scores.

  double lost = 0;  ///< This and the next two are as in Shrinkage.
  double doubt = 0;
  double typical = 0;

  double ridge = 0;
  double unseen_freedom = 0;  ///< What the ridge cannot express, since it must be positive.

  /// The squared error that the term removes, in units of the estimate's.
  [[nodiscard]] double gain() const { return square(1 - lost) * score; }

  /// `noise` is the variance of one output at a point of weight one.
  void score_estimate(double noise) {
    score = std::inner_product(estimate.begin(), estimate.end(), estimate.begin(), 0.0) *
            information / noise;
  }

  void penalise() {
    constexpr double least_held = 0.2;
    const double held = std::min(std::max(lost - doubt, least_held * lost), 1 - 1e-6);
    unseen_freedom = std::max(0.0, held - lost + doubt) * as_real(width);
    ridge = information * held / (1 - held);
    for (size_t k = 0; k < pull.size(); ++k)
      pull[k] = (held - lost) * information / (1 - held) * estimate[k];
  }
};

}  // namespace msfft::detail
