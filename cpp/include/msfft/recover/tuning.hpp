// The tuned choices of the policy. They trade samples against time, and none bears on whether a
// success is true: see core/standards.hpp.
#pragma once

#include <algorithm>

#include "msfft/core/standards.hpp"

namespace msfft::detail::tuning {

/// The scattered points that regression gets before lattices start. It gets more where lattices
/// would need such points anyway, on a grid, or a far larger spectrum, to confirm tol or r2.
inline constexpr double trial_points = 48;
inline constexpr double trial_points_on_a_grid = 120;
inline constexpr double trial_points_for_an_error = 200;
/// While neither method has found anything, scattered points are this share of the samples.
inline constexpr double exploration = 0.15;

/// A fit may go beyond its usual cap on samples by this factor, to use the whole budget.
inline constexpr double budget_stretch = 1.5;
/// No fit is tried once more than this share of the samples lies in lattice rounds.
inline constexpr double most_in_rounds = 0.6;
/// Without a success, the lattices' modes are returned if their error is under this share of the
/// fit's.
inline constexpr double clear_win = 0.7;

/// A fit that has predicted nothing is tried again when the samples have grown by this factor.
inline constexpr double retry = 2;

/// Lattices look at what regression has left if its squared error falls more slowly than n to minus
/// this power. It is taken to fall at least by the second, since it does so in leaps.
inline constexpr double slow_slope = 1.5;
inline constexpr double least_slope = 0.3;

/// A fit whose squared error is this many times what the goal allows is far off.
inline constexpr double far_off = 5;

/// The passes over the outputs of a periodic f in which they may take samples.
inline constexpr int sampling_passes = 4;

/// With inputs and no max_samples.
inline double default_cap_with_inputs(bool has_goal, double dim) {
  return has_goal ? 20000 : std::clamp(100 * dim, standard::most_if_exact, 2000.0);
}
/// Such a run gives up after so many samples, if it would still be far off at that cap.
inline constexpr double patience_with_inputs = 1000;

}  // namespace msfft::detail::tuning
