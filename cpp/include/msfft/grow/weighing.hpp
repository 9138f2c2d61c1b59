// What the points say of one word, what its prior makes of that, and the penalty that follows.
//
// The prior is a mixture, which a ridge and a pull stand in for: those that give the coefficient
// the same mean and variance (expectation propagation). The degrees of freedom then allow for the
// word having been chosen, and so the estimate of the error is not flattered much.
#pragma once

#include <algorithm>

#include "msfft/grow/algebra.hpp"

namespace msfft::detail {

/// Noise gives a word of one part this score once in twenty million.
inline constexpr double certain_score = 30;

struct Weighing {
  /// A row for each column of the word, and a column for each output.
  using Parts = Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, 0, 2, 2>;

  Parts estimate;          ///< Without the word's own penalty.
  Parts pull;              ///< With `ridge`, the penalty.
  double information = 0;  ///< The points that the estimate rests on, in effect.
  double score = 0;        ///< The sum of its parts' squared z-scores.

  double lost = 0;  ///< See Beliefs.
  double doubt = 0;
  double typical = 0;

  double ridge = 0;
  double unseen_freedom = 0;  ///< What the ridge cannot express, since it must be positive.

  /// The squared error that the word removes, in units of the estimate's.
  [[nodiscard]] double gain() const { return square(1 - lost) * score; }

  void penalise() {
    constexpr double least_held = 0.2;
    const double held = std::min(std::max(lost - doubt, least_held * lost), 1 - 1e-6);
    unseen_freedom = std::max(0.0, held - lost + doubt) * as_real(estimate.rows());
    ridge = information * held / (1 - held);
    pull = (held - lost) * information / (1 - held) * estimate;
  }
};

}  // namespace msfft::detail
