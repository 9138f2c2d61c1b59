// When a fit to scattered points is a success. The rules see the goal and the fit's summary, and
// nothing of the model.
#pragma once

#include <algorithm>
#include <optional>
#include <string>

#include "msfft/core/ending.hpp"
#include "msfft/core/goal.hpp"
#include "msfft/regression/domain.hpp"
#include "msfft/regression/summary.hpp"

namespace msfft::detail {
namespace messages {

MSFFT_COLD inline std::string tested(const FitSummary& fit) {
  if (fit.variance == 0 || fit.held_out.count() == 0)
    return "The points give one value, and so the mean.";
  if (!fit.explains)
    return "No mode predicts the points that were held out better than the mean does.";
  return text("At ", static_cast<Int>(fit.held_out.count()),
              " points that were held out, the fit leaves a share of ",
              (fit.held_out.power() + fit.omitted) / fit.variance, " of the variance unexplained.");
}

MSFFT_COLD inline Ending goal_met(const Goal& wanted, const FitSummary& fit) {
  return {Status::converged, text(tested(fit), " That meets ", goal(wanted), ".")};
}

MSFFT_COLD inline std::string remainder(const FitSummary& fit, bool exact) {
  if (fit.variance == 0) return constant(static_cast<Int>(fit.points));
  return text("Found ", fit.varying, " mode(s) besides the mean; what is left is ",
              exact ? "rounding error" : "noise", " of RMS ", std::sqrt(fit.held_out.power()), ".");
}

MSFFT_COLD inline Ending out_of_reach(const Goal& wanted, const FitSummary& fit) {
  const bool noisy = fit.repeats > 0 && 4 * square(fit.noise) > fit.held_out.power();
  return {Status::stalled, text("More samples help too slowly to meet ", goal(wanted), ": ",
                                noisy ? text("f has noise of RMS ", fit.noise)
                                      : "f may have jumps or kinks, or need a larger bandwidth",
                                ". Ask for less, or set max_samples to go on.")};
}

}  // namespace messages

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
      fit.bound() + fit.omitted <= allowed_power(goal, fit.power, fit.variance))
    return messages::goal_met(goal, fit);

  const bool enough =
      last ? tests >= exact_tests(fit, band) / (band.grid() ? 2 : 4)
           : tests >= exact_tests(fit, band) &&
                 fit.points >= standard::points_if_exact(fit.varying, band.has_many_subgroups());
  const bool exact = fit.exact && enough && fit.is_rounding(fit.bound());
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
  const auto nothing_above = [&](double size) { return tested && fit.bound() <= square(size); };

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
        fit.bound() <= allowed_power(goal, fit.power, fit.variance))
      return messages::goal_met(goal, fit);
    return {Status::budget, found + text(" That does not show that ", messages::goal(goal),
                                         " is met. Add points, widen the band, or ask for less.")};
  }
  if (!fit.cut_short || !fit.explains) return {Status::fitted, found};
  return {Status::truncated,
          found + text(" Raise sparsity=", goal.sparsity.value_or(0), " to get more modes.")};
}

}  // namespace msfft::detail
