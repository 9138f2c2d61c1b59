// The tuned choices of the model that learns directions. They trade its accuracy against time.
#pragma once

#include <algorithm>
#include <cmath>

#include "msfft/core/numbers.hpp"
#include "msfft/regression/tuning.hpp"

namespace msfft::detail::tuning::directions {

inline constexpr size_t most_directions = 2;
/// It stands aside beyond so many coordinates or points, and with fewer points for a coordinate.
inline constexpr size_t most_coordinates = 64;
inline constexpr size_t most_points = 5000;
inline constexpr size_t points_for_a_coordinate = 4;
/// The most points that it is tuned on, and that it is conditioned on.
inline constexpr size_t points_to_tune_on = 400;
inline constexpr size_t most_centres = 2000;
/// With fewer points than this for each parameter, each fit is tuned from scratch.
inline constexpr size_t points_for_a_parameter = 5;

/// The logarithm of the noise: its prior mean, and the least that a new direction starts from.
inline constexpr double usual_noise = -10;
inline constexpr double least_starting_noise = -14;
/// The deviations of the parameters before any point is seen. The first three are of logarithms.
inline constexpr double spread_of_noise = 10;
inline constexpr double spread_of_roughness = 4;
inline constexpr double spread_of_scales = 3;
inline constexpr double spread_of_warps = 0.3;
inline constexpr double spread_of_directions = 1;

/// Tuning ends after so many steps, or after two that each gain less log evidence than this.
inline constexpr int most_steps = 30;
inline double least_gain(size_t points) { return 0.2 + as_real(points) / 300; }
/// A second direction is tried unless the first has lost this much log evidence.
inline constexpr double tolerated_loss = 3;

/// What the logarithms of the axes' scales give up to a new direction.
inline double shrinkage(bool first) { return first ? 0.5 : 0.25; }

/// The steps of Levenberg and Marquardt's method.
namespace steps {
inline constexpr int most_tries = 6;
inline constexpr double longest = 2;  ///< In a logarithm.
/// A parameter's damping is a part of its curvature, plus a least one for its kind: the noise and
/// the roughness, the scales, and the warps and directions.
inline constexpr double curvature_over_damping = 20;
inline constexpr double damping_of_noise = 0.1;
inline constexpr double damping_of_scales = 1;
inline constexpr double damping_of_shapes = 10;
/// A gain is good or poor by these shares of what was expected. Then, and after a step that gains
/// nothing, the damping changes by these factors.
inline constexpr double good_gain = 0.6;
inline constexpr double poor_gain = 0.25;
inline constexpr double after_a_good_gain = 0.3;
inline constexpr double after_a_poor_gain = 2;
inline constexpr double after_a_failure = 5;
}  // namespace steps

/// Tuning flatters the leave-one-out error by about this factor.
inline double optimism(double parameters, double points) {
  return std::exp(3 * parameters / points);
}

/// The series may add this share to the predictor's squared error, and has at most so many terms.
inline constexpr double truncation = 0.05;
inline size_t most_terms(size_t points, const Effort& effort) {
  return std::min(1000 + 10 * points, static_cast<size_t>(2.4 * effort.soft_columns));
}

}  // namespace msfft::detail::tuning::directions
