// All that the stopping rule is told of a fit to scattered points.
#pragma once

#include <algorithm>

#include "msfft/core/held_out_error.hpp"

namespace msfft::detail {

/// Errors are mean squares.
struct FitSummary {
  HeldOutError held_out;
  double misfit = 0;        ///< At the points that it was fitted to.
  double domain_error = 0;  ///< Over the inputs' whole distribution, by the model's own account.
  double extrapolated = 0;  ///< In the tails beyond all points, as far as can be told.
  double open = 0;          ///< Over that distribution, what these points cannot determine.
  double moved = 0;         ///< From the fit that was tested to the one that is returned.
  double omitted = 0;       ///< The power of the modes that sparsity leaves out.
  double cutoff = 0;        ///< The amplitude of the largest of those.
  double power = 0;         ///< Of f.
  double variance = 0;
  double variance_at_points = 0;  ///< The same but for inputs, where the fit has a say in it.
  double rounding = 0;            ///< An amplitude: anything smaller is rounding error.
  double points = 0;              ///< Distinct points that have a value.
  double repeats = 0;             ///< Further values at those points.
  double noise = 0;               ///< Sigma, as the repeats show it.
  /// In a finite domain without noise: the share of the tested error that the cells which were
  /// not evaluated make up, and what the others add to it.
  double unseen = 1;
  double seen_error = 0;
  size_t varying = 0;  ///< The modes besides the constant.
  bool exact = false;
  bool settled = false;    ///< No mode is in doubt.
  bool explains = false;   ///< It predicts better than the mean does.
  bool cut_short = false;  ///< Sparsity has taken modes out of the fit.

  /// Whether rounding errors alone can leave this squared error at fresh points.
  [[nodiscard]] bool is_rounding(double error) const {
    return error <= square(standard::rounding_gain * rounding);
  }

  /// The error over the whole domain, for this one at fresh points.
  [[nodiscard]] double overall(double fresh) const { return unseen * fresh + seen_error; }

  /// A bound on the error of all modes together, by every measure at once, besides what is open.
  [[nodiscard]] double bound() const {
    return overall(std::max({held_out.ceiling(), misfit, domain_error, moved})) + extrapolated;
  }
};

}  // namespace msfft::detail
