// All that the stopping rule is told of a fit to scattered points.
#pragma once

#include <algorithm>
#include <optional>

#include "msfft/core/held_out_error.hpp"

namespace msfft::detail {

/// Errors are mean squares. The fields are measurements, and the functions follow from them.
struct FitSummary {
  HeldOutError held_out;
  double misfit = 0;        ///< At the points that it was fitted to.
  double domain_error = 0;  ///< Over the inputs' whole distribution, by the model's own account.
  double extrapolated = 0;  ///< In the tails beyond all points, as far as can be told.
  double moved = 0;         ///< From the fit that was tested to the one that is returned.
  double omitted = 0;       ///< The power of the modes that sparsity leaves out.
  double cutoff = 0;        ///< The amplitude of the largest of those.
  double rounding = 0;      ///< An amplitude: anything smaller is rounding error.

  double mean_power = 0;          ///< The square of f's mean.
  double variance_at_points = 0;  ///< Of the values.
  /// The variance of the series. Unset unless inputs say where the fit is meant to hold.
  std::optional<double> series_variance;
  double undetermined_share = 0;  ///< Of the variance: what these points cannot determine.

  double points = 0;   ///< Distinct points that have a value.
  double repeats = 0;  ///< Further values at those points.
  double noise = 0;    ///< Sigma, as the repeats show it.

  /// In a finite domain without noise: the probability of the cells that were not evaluated, the
  /// error at the tests that stand for those, and what the other cells add to the whole error.
  double unseen_probability = 1;
  double error_at_unlikely_cells = 0;
  double seen_error = 0;

  size_t varying = 0;  ///< The modes besides the constant.
  double unknowns = 1;
  bool exact = false;            ///< At the points that it was fitted to.
  bool settled = false;          ///< No mode is in doubt.
  bool explains = false;         ///< It predicts better than the mean does.
  bool cut_short = false;        ///< Sparsity has taken modes out of the fit.
  bool drawn = false;            ///< The run has chosen the points, and not the caller.
  bool cross_validated = false;  ///< Folds were tested, and then all points fitted.

  /// Of f. A sample can overrate a variance that lies in the tails, and so can a fit, so the lesser
  /// of the two counts.
  [[nodiscard]] double variance() const {
    if (!series_variance || held_out.count() == 0) return variance_at_points;
    return std::min(variance_at_points,
                    *series_variance + std::max(held_out.power(), domain_error));
  }
  [[nodiscard]] double power() const { return variance() + mean_power; }
  [[nodiscard]] double undetermined_error() const { return undetermined_share * variance(); }

  /// Whether rounding errors alone can leave this squared error at fresh points.
  [[nodiscard]] bool is_rounding(double error) const {
    return error <= square(standard::rounding_gain * rounding);
  }

  /// The error over the whole domain, for this one at fresh points.
  [[nodiscard]] double overall(double fresh) const {
    const double tested = held_out.power();
    const double worse = tested > 0 ? std::max(1.0, error_at_unlikely_cells / tested) : 1;
    return unseen_probability * worse * fresh + seen_error;
  }

  /// A bound on the error of all modes together, by every measure at once. The undetermined error
  /// is no part of it.
  [[nodiscard]] double bound() const {
    return overall(std::max({held_out.ceiling(), misfit, domain_error, moved})) + extrapolated;
  }
};

/// The same for the samples of a finite domain, which need no fit if they hold every cell.
struct CellSummary {
  double cells = 0;
  double samples = 0;
  double distinct = 0;  ///< The cells that have a sample.
  bool noisy = false;   ///< Some cell has had two values.

  [[nodiscard]] double spare_samples() const { return samples - cells; }
};

}  // namespace msfft::detail
