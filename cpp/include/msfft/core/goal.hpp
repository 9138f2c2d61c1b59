// What a caller's options ask for, in the terms that every method uses.
#pragma once

#include <algorithm>
#include <optional>

#include "msfft/core/numbers.hpp"

namespace msfft::detail {

inline bool has_inputs(const Options& options) {
  return std::any_of(options.inputs.begin(), options.inputs.end(),
                     [](const std::optional<Input>& input) { return input.has_value(); });
}

/// Whether the goal is a bound on the error.
inline bool approximates(const Goal& goal) { return goal.tol || goal.r2; }

/// Whether anything but the budget says when to stop.
inline bool has_goal(const Goal& goal) {
  return approximates(goal) || goal.sparsity || goal.min_amplitude;
}

/// The squared error that tol and r2 allow, for a function of this power and variance.
inline double allowed_power(const Goal& goal, double power, double variance) {
  if (!approximates(goal)) return 0;
  return std::min(goal.tol ? square(*goal.tol) * power : infinity,
                  goal.r2 ? (1 - *goal.r2) * variance : infinity);
}

/// Whether it is worth some arithmetic to save samples.
inline bool samples_are_dear(const Options& options) {
  return options.cost.value_or(0) > 0 || options.max_samples;
}

/// The seconds that one evaluation of a pointwise oracle costs, unless the caller says.
inline constexpr double usual_cost = 1e-4;

}  // namespace msfft::detail
