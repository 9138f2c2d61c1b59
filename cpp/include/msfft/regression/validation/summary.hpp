// All that is known of a fit to scattered points. The stopping rule, the message and the figures of
// a result all read it here, so they cannot contradict each other.
#pragma once

#include <algorithm>
#include <optional>

#include "msfft/core/ending.hpp"
#include "msfft/core/held_out_error.hpp"
#include "msfft/regression/data/rounding.hpp"

namespace msfft::detail {

/// Errors are mean squares. The fields are measurements, and the functions follow from them.
struct FitSummary {
  HeldOutError held_out;
  double share_left = 1;  ///< Of the tested error, once the fit has taken its tests in.
  double misfit = 0;      ///< At the points that it was fitted to.
  double missed = 0;      ///< At all given points, by the final series and not the model behind it.
  double domain_error = 0;  ///< Over the inputs' whole distribution, by the model's own account.
  double extrapolated = 0;  ///< In the tails beyond all points, as far as can be told.
  double summation = 0;     ///< From rounding, when the modes are added to a large mean one by one.
  double moved = 0;         ///< From the fit that was tested to the one that is returned.
  double omitted = 0;       ///< The power of the modes that sparsity leaves out.
  double cutoff = 0;        ///< The amplitude of the largest of those.
  double rounding = 0;      ///< An amplitude: anything smaller is rounding error.

  double mean_power = 0;          ///< The square of f's mean.
  double variance_at_points = 0;  ///< Of the values.
  /// The variance of the series. Unset unless inputs say where the fit is meant to hold.
  std::optional<double> series_variance;
  double undetermined_share = 0;  ///< Of the variance: what these points cannot determine.

  double points = 0;        ///< Distinct points that have a value.
  double repeats = 0;       ///< Further values at those points.
  double noise = 0;         ///< Sigma, as the repeats show it.
  double rarest_level = 1;  ///< The probability of the rarest level of any input.

  /// In a finite domain without noise: the probability of the cells that were not evaluated, the
  /// error at the tests that stand for those, and what the other cells add to the whole error.
  double unseen_probability = 1;
  double error_at_unlikely_cells = 0;
  double seen_error = 0;

  size_t varying = 0;  ///< The modes besides the constant.
  double unknowns = 1;
  bool exact = false;              ///< At the points that it was fitted to.
  bool settled = false;            ///< No mode is in doubt.
  bool explains = false;           ///< It predicts better than the mean does.
  bool cut_short = false;          ///< Sparsity has taken modes out of the fit.
  bool dominated = false;          ///< A few runs hold most of the variance over the inputs.
  bool fails_in_a_region = false;  ///< Where the fit is meant to hold.
  bool drawn = false;              ///< The run has chosen the points, and not the caller.
  bool cross_validated = false;    ///< Folds were tested, and then all points fitted.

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
    return error <= square(rounding_at_fresh_points(rounding, std::sqrt(variance_at_points)));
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
    return overall(std::max({held_out.ceiling(), misfit, missed, domain_error, moved, summation})) +
           extrapolated;
  }

  // The figures that are reported. They need tests, and lie within the bound.

  /// At a fresh point like the others. Where a few runs hold the variance, the tests mostly miss
  /// the worst, and so the upper end of what they allow is taken, short of explaining nothing.
  [[nodiscard]] double fresh_error() const {
    const double usual = std::max(share_left * held_out.power(), missed);
    return dominated ? std::max(usual, std::min(held_out.ceiling(), variance())) : usual;
  }
  /// The error of the modes that are returned, where the fit is meant to hold.
  [[nodiscard]] double whole_error(double fresh) const {
    return overall(std::max({fresh, domain_error, summation})) + undetermined_error() + omitted;
  }
  [[nodiscard]] double residual() const { return std::sqrt(whole_error(fresh_error())); }
  [[nodiscard]] double r2() const {
    return share_explained(residual(), variance(), explains ? 0 : rounding);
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

/// What the transform of all cells has given.
struct TransformSummary {
  double residual = 0;
  double r2 = 1;
  double power = 0;    ///< Of the values.
  double noise = 0;    ///< Sigma, as the caller gave it.
  bool omits = false;  ///< Sparsity leaves some of the modes out.
};

}  // namespace msfft::detail
