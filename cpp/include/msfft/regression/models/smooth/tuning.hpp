// The tuned choices of the prior over all terms. They trade its accuracy against time.
#pragma once

#include <algorithm>
#include <cmath>

#include "msfft/core/numbers.hpp"
#include "msfft/regression/tuning.hpp"

namespace msfft::detail::tuning {

/// The degrees of an axis under the prior over all terms, which stands aside beyond so many axes.
inline size_t smooth_degrees(size_t points, size_t dim) {
  return std::clamp<size_t>(std::min<size_t>(points / 6, 600 / dim), 6, 40);
}
inline constexpr size_t most_smooth_axes = 200;
/// The deviations of the logarithms of its sizes and knees, before any point is seen.
inline constexpr double spread_of_sizes = 3;
inline constexpr double spread_of_knees = 2;
/// The evaluations of its evidence: from scratch, and from the parameters of a similar fit.
inline constexpr int tuning_steps = 40;
inline constexpr int retuning_steps = 10;
/// Tuning ends where its steps gain less log evidence than this.
inline double least_gain(size_t points) { return 3e-4 * as_real(points); }
/// With fewer points than this for each parameter, or over this share of the variance left, each
/// fold is tuned anew.
inline constexpr size_t points_for_a_parameter = 10;
inline constexpr double clearly_good = 0.5;
/// The points that it is tuned on: fewer where its axes have many functions in all.
inline size_t points_to_tune_on(double functions, const Effort& effort, bool thorough) {
  const double affordable = std::max(400.0, 8000 / std::sqrt(functions + 1));
  return static_cast<size_t>((thorough ? 1.75 : 1) *
                             std::min(0.18 * effort.soft_columns, affordable));
}
/// Beyond some number of points only a part of them are centres, and the cost grows linearly.
inline size_t smooth_centres(size_t points, const Effort& effort) {
  const auto most = static_cast<size_t>(std::min(0.8 * effort.soft_columns, 0.3 * effort.columns));
  return 2 * points <= 3 * most ? points : most;
}
/// Their kernel then gets the noise over this on its diagonal, to keep it definite.
inline constexpr double noise_over_jitter = 100;
/// The most modes of its series, and the terms that they are chosen from.
inline size_t smooth_modes(const Effort& effort) {
  return static_cast<size_t>(3 * effort.soft_columns);
}
inline size_t smooth_candidates(double points, size_t modes) {
  return std::min(static_cast<size_t>(1000 + 30 * points), 4 * modes);
}
/// A series is mended if it misses given points by this many times the posterior's squared error at
/// fresh ones. So many of them mend it, and twice as many must show that this gains the same
/// factor.
inline constexpr double broken_series = 2;
inline constexpr size_t points_to_mend = 600;
/// A term is tried if its prior variance is this share of what the points can resolve.
inline constexpr double faintest_term = 1e-3;

}  // namespace msfft::detail::tuning
