// When a fit to scattered points is a success. The rules see the goal and the fit's summary, and
// nothing of the model.
#pragma once

#include <algorithm>
#include <optional>
#include <string>

#include "msfft/core/ending.hpp"
#include "msfft/core/goal.hpp"
#include "msfft/regression/data/domain.hpp"
#include "msfft/regression/validation/messages.hpp"

namespace msfft::detail {

/// The held-out points that an exact fit needs. On a grid, a fit with many modes can be exact on
/// the cells that it has seen and wrong on a few others.
inline double exact_tests(const FitSummary& fit, const Band& band) {
  return std::max(standard::held_out_if_exact, band.grid() ? 2 * as_real(fit.varying + 1) : 0);
}

/// For points that the run draws: an ending if the fit is a success. `last` says that the budget is
/// spent, in which case fewer tests must do.
MSFFT_COLD inline std::optional<Ending> success_of(const FitSummary& fit, const Goal& goal,
                                                   const Domain& domain, bool last) {
  const Band& band = domain.band;
  const double tests = fit.held_out.count();
  const bool tested = tests >= standard::held_out * (last ? 0.5 : 0.9) && fit.varying > 0;
  if (approximates(goal) && tested &&
      fit.bound() + fit.open + fit.omitted <= allowed_power(goal, fit.power, fit.variance))
    return messages::goal_met(goal, fit);

  const bool enough =
      last ? tests >= exact_tests(fit, band) / (band.grid() ? 2 : 4)
           : tests >= exact_tests(fit, band) &&
                 fit.points >= standard::points_if_exact(fit.varying, band.has_many_subgroups());
  const bool exact =
      fit.exact && enough && fit.is_rounding(fit.bound() + (approximates(goal) ? fit.open : 0));
  // On periodic axes a small mode far from the others could hide in the noise. Only the residual's
  // spectrum shows that. And under noise, the rest of a budget still buys accuracy.
  const bool only_noise =
      domain.has_inputs() && !approximates(goal) && (last || !goal.max_samples) && fit.settled &&
      fit.repeats >= standard::pairs && tests >= 0.9 * standard::held_out &&
      fit.points >= standard::least_if_exact &&
      goal.min_amplitude.value_or(infinity) * std::sqrt(fit.points) >=
          standard::disagreement * fit.noise &&
      std::max(fit.held_out.power(), fit.misfit) <= standard::only_noise * square(fit.noise) &&
      fit.bound() <= 2 * square(fit.noise);
  // No mode that is missing can be larger than all that is missing.
  const auto nothing_above = [&](double size) {
    return tested && fit.bound() + fit.open <= square(size);
  };

  if (fit.cutoff > 0 && (exact || only_noise || nothing_above(fit.cutoff)))
    return Ending{Status::truncated, messages::largest(fit.cutoff, limit_of(goal.sparsity))};
  if (exact || only_noise) return Ending{Status::converged, messages::remainder(fit, exact)};
  if (nothing_above(goal.min_amplitude.value_or(0)))
    return Ending{Status::converged,
                  messages::tested(fit) + " What is left has no mode above min_amplitude."};
  return std::nullopt;
}

/// For given points, of which no more can be had.
MSFFT_COLD inline Ending ending_of_given(const FitSummary& fit, const Goal& goal) {
  const std::string found = messages::tested(fit);
  if (approximates(goal)) {
    if (fit.held_out.count() >= standard::held_out_if_exact / 4 &&
        fit.bound() + fit.open <= allowed_power(goal, fit.power, fit.variance))
      return messages::goal_met(goal, fit);
    return {Status::budget, found + text(" That does not show that ", messages::goal(goal),
                                         " is met. Add points, widen the band, or ask for less.")};
  }
  if (!fit.cut_short || !fit.explains) return {Status::fitted, found};
  return {Status::truncated,
          found + text(" Raise sparsity=", goal.sparsity.value_or(0), " to get more modes.")};
}

}  // namespace msfft::detail
