// The only place where a run on scattered points succeeds. There are three rules: for points that
// the run draws, for given points, and for a finite domain that was sampled whole. They see the
// goal and a summary of what was measured, and nothing of the model. The thresholds are in
// core/standards.hpp.
//
// `spent` says that the budget has ended the run, in which case fewer tests must do.
#pragma once

#include <algorithm>
#include <cmath>
#include <optional>
#include <string>

#include "msfft/core/ending.hpp"
#include "msfft/core/goal.hpp"
#include "msfft/core/standards.hpp"
#include "msfft/regression/data/domain.hpp"
#include "msfft/regression/validation/messages.hpp"

namespace msfft::detail::fit_rule {

// A bound on the error.

/// A few tests can all miss where the fit is poor, and the mean alone can hide a rare feature.
inline bool is_tested(const FitSummary& fit, bool spent) {
  const double share = spent ? standard::share_of_tests_if_spent : standard::share_of_tests;
  return fit.held_out.count() >= standard::held_out * share && fit.varying > 0;
}

/// The same guard for given points, of which no more can be had.
inline bool is_tested_as_given(const FitSummary& fit) {
  return fit.held_out.count() >= standard::held_out_if_given;
}

/// Tests lie where the other points do, so what those cannot determine counts as error too, as does
/// the power of any modes that are `omitted`.
inline bool is_within_goal(const FitSummary& fit, const Goal& goal, double omitted) {
  return approximates(goal) && fit.bound() + fit.undetermined_error() + omitted <=
                                   allowed_power(goal, fit.power(), fit.variance());
}

/// Whether these figures, as a result reports them, meet tol and r2 if those are set.
inline bool figures_meet(const Goal& goal, double residual, double r2, double power) {
  return r2 >= goal.r2.value_or(-infinity) &&
         (!goal.tol || residual <= *goal.tol * std::sqrt(power));
}

inline bool figures_meet(const Goal& goal, const FitSummary& fit) {
  return figures_meet(goal, fit.residual(), fit.r2(), fit.power());
}

/// No number of points lowers the error of a fit that is down to the rounding of f's values.
inline bool asks_for_less_than_rounding(const Goal& goal, const FitSummary& fit) {
  const double least = std::max(square(fit.rounding), fit.summation);
  return fit.exact && fit.held_out.count() > 0 && !figures_meet(goal, fit) &&
         least > allowed_power(goal, fit.power(), fit.variance());
}

/// No mode that is missing can be larger than all that is missing.
inline bool misses_nothing_above(double amplitude, const FitSummary& fit, bool spent) {
  return is_tested(fit, spent) && fit.bound() + fit.undetermined_error() <= square(amplitude);
}

// An exact series.

/// A fit with enough unknowns is exact at its own points, so it must be exact at its tests too.
inline bool leaves_only_rounding(const FitSummary& fit) {
  return fit.exact && fit.is_rounding(fit.bound() + fit.undetermined_error());
}

inline double tests_if_exact(const FitSummary& fit, const Band& band) {
  const double for_modes = standard::grid_tests_for_a_mode * as_real(fit.varying + 1);
  return std::max(standard::held_out_if_exact, band.grid() ? for_modes : 0);
}

/// On a grid, a fit with many modes can be exact on the cells that it has seen and wrong on others.
inline bool has_tests_if_exact(const FitSummary& fit, const Band& band, bool spent) {
  const double share = band.grid() ? standard::share_of_grid_tests_if_spent
                                   : standard::share_of_exact_tests_if_spent;
  return fit.held_out.count() >= tests_if_exact(fit, band) * (spent ? share : 1);
}

/// A narrow feature can lie between a few points at which a short series is exact. A caller who
/// gives inputs and nothing else wants few runs, and those are spread evenly and out to the ends.
inline double points_if_exact(const FitSummary& fit, const Goal& goal, const Domain& domain) {
  const bool frugal = domain.has_inputs() && !has_goal(goal) && !goal.max_samples;
  if (frugal && fit.varying > 0) return standard::least_if_exact;
  return standard::points_if_exact(fit.varying, domain.band.has_many_subgroups());
}

inline bool is_shown_exact(const FitSummary& fit, const Goal& goal, const Domain& domain,
                           bool spent) {
  return leaves_only_rounding(fit) && has_tests_if_exact(fit, domain.band, spent) &&
         (spent || fit.points >= points_if_exact(fit, goal, domain));
}

/// On a grid, random cells can miss where an exact fit is wrong. So the batch after the first exact
/// fit tests it where it is highest and lowest, and no success comes before that.
inline bool awaits_its_extremes(const FitSummary& fit, const FitSummary& before, const Band& band) {
  return band.grid() && fit.exact && !before.exact;
}

/// A fold can miss an exact series that all points reveal, and no choice of so few terms fits so
/// many drawn points by chance. On a grid, and at given points, a wrong series can. So it can
/// among the few points of one level.
inline bool outweighs_its_tests(const FitSummary& fit, const Band& band) {
  const bool lean =
      standard::points_for_an_exact_unknown * fit.unknowns <= fit.rarest_level * fit.points;
  return fit.exact && lean && fit.drawn && fit.cross_validated && !band.grid() &&
         fit.held_out.ceiling() > square(fit.rounding);
}

/// The summary as it was measured, unless the fit outweighs its tests. Then it is credited with the
/// rounding level for its error, in the rule and in the figures that are reported.
inline FitSummary as_credited(FitSummary fit, const Band& band) {
  if (outweighs_its_tests(fit, band))
    fit.held_out.scale(square(fit.rounding) / fit.held_out.ceiling());
  return fit;
}

// A series under noise.

/// On periodic axes a small mode far from the others could hide in the noise, which only a spectrum
/// shows. And under noise, the rest of a budget still buys accuracy.
inline bool may_end_at_noise(const Goal& goal, const Domain& domain, bool spent) {
  return domain.has_inputs() && !approximates(goal) && (spent || !goal.max_samples);
}

/// With few repeats, tests or points, a misfit can pass for noise.
inline bool can_tell_noise(const FitSummary& fit) {
  return fit.repeats >= standard::pairs &&
         fit.held_out.count() >= standard::share_of_tests * standard::held_out &&
         fit.points >= standard::least_if_exact;
}

/// A mode of min_amplitude must stand far out of the noise of its coefficient, or it can be missed.
inline bool resolves_min_amplitude(const FitSummary& fit, const Goal& goal) {
  return goal.min_amplitude.value_or(infinity) * std::sqrt(fit.points) >=
         standard::disagreement * fit.noise;
}

/// A mode in doubt, or an error beyond the noise, means that some of f is still missing.
inline bool leaves_only_noise(const FitSummary& fit) {
  const double noise = square(fit.noise);
  return fit.settled &&
         std::max(fit.held_out.power(), fit.misfit) <= standard::only_noise * noise &&
         fit.bound() <= standard::only_noise_bound * noise;
}

inline bool is_shown_noise(const FitSummary& fit, const Goal& goal, const Domain& domain,
                           bool spent) {
  return may_end_at_noise(goal, domain, spent) && can_tell_noise(fit) &&
         resolves_min_amplitude(fit, goal) && leaves_only_noise(fit);
}

// A finite domain.

/// Repeats can make up the count of the cells while some cell has no value.
inline bool holds_every_cell(const CellSummary& seen) { return seen.distinct >= seen.cells; }

/// A transform would take noise for f, and only repeats can show that there is none.
inline bool is_shown_noiseless(const CellSummary& seen, bool spent) {
  return !seen.noisy && (spent || seen.spare_samples() >= standard::pairs);
}

// The rules.

/// For points that the run draws: an ending if the fit is a success wherever f has values.
MSFFT_COLD inline std::optional<Ending> success_where_f_runs(const FitSummary& fit,
                                                             const Goal& goal, const Domain& domain,
                                                             bool spent) {
  if (is_within_goal(fit, goal, fit.omitted) && is_tested(fit, spent))
    return Ending{Status::converged, messages::goal_met(goal, fit)};

  const bool exact = is_shown_exact(fit, goal, domain, spent);
  const bool misses_nothing = exact || is_shown_noise(fit, goal, domain, spent);
  if (fit.cutoff > 0 && (misses_nothing || misses_nothing_above(fit.cutoff, fit, spent)))
    return Ending{Status::truncated, messages::largest(fit.cutoff, limit_of(goal.sparsity))};
  if (misses_nothing && figures_meet(goal, fit))
    return Ending{Status::converged, messages::remainder(fit, exact)};
  if (misses_nothing_above(goal.min_amplitude.value_or(0), fit, spent))
    return Ending{Status::converged, messages::min_amplitude_met(fit)};
  return std::nullopt;
}

/// The same for the whole domain. Only an exact periodic series says what f is where it fails.
MSFFT_COLD inline std::optional<Ending> success_of_drawn(const FitSummary& measured,
                                                         const Goal& goal, const Domain& domain,
                                                         bool spent) {
  const FitSummary fit = as_credited(measured, domain.band);
  std::optional<Ending> ending = success_where_f_runs(fit, goal, domain, spent);
  const bool continues = !domain.has_inputs() && leaves_only_rounding(fit);
  if (ending && fit.fails_in_a_region && !continues) return messages::fails_in_a_region(goal);
  return ending;
}

/// For given points. Their fit holds only the modes that sparsity keeps, so it omits none.
inline bool meets_goal_as_given(const FitSummary& fit, const Goal& goal) {
  return is_within_goal(fit, goal, 0) && is_tested_as_given(fit) && !fit.fails_in_a_region;
}

/// The ending there. Where rows may give each other away, `apart` is a second fit that held such
/// rows out together, and a goal must hold for both.
MSFFT_COLD inline Ending ending_of_given(const FitSummary& fit, const Goal& goal,
                                         const std::optional<FitSummary>& apart) {
  if (apart && !meets_goal_as_given(*apart, goal))
    return messages::goal_not_shown_for_sets(goal, fit);
  if (meets_goal_as_given(fit, goal)) return {Status::converged, messages::goal_met(goal, fit)};
  if (approximates(goal)) return messages::goal_not_shown(goal, fit);
  if (fit.cut_short && fit.explains) return {Status::truncated, messages::cut_short(goal, fit)};
  return {Status::fitted, messages::tested(fit)};
}

/// For a finite domain: whether the transform of its cells gives f.
inline bool is_known_everywhere(const CellSummary& seen, bool spent) {
  return holds_every_cell(seen) && is_shown_noiseless(seen, spent);
}

/// The ending where it does. Noise that the caller has declared can still keep a goal out of reach.
MSFFT_COLD inline Ending ending_of_whole(const CellSummary& seen, const TransformSummary& fit,
                                         const Goal& goal) {
  if (!fit.omits && !figures_meet(goal, fit.residual, fit.r2, fit.power))
    return messages::all_cells_miss(goal, seen, fit);
  return {fit.omits ? Status::truncated : Status::converged, messages::all_cells(seen, fit)};
}

}  // namespace msfft::detail::fit_rule
