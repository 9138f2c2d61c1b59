// When a run on lattices is a success. The rule sees the samples, the modes and the goal, and
// nothing of how they came about. It gives an ending, or names the evidence that it lacks.
//
// A success needs, in this order: probes for noise and periodicity, a spectrum of the residual
// without a peak, a second one to confirm it, and no sample that disagrees with the modes.
#pragma once

#include <algorithm>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "msfft/lattice/check/decision.hpp"
#include "msfft/lattice/check/messages.hpp"

namespace msfft::detail {

/// The passes over a whole grid that average its noise until the smallest mode stands clear.
inline double passes_needed(const Evidence& seen) {
  if (seen.probes.kind != NoiseKind::random) return 1;
  const double ratio = seen.goal.min_amplitude ? *seen.goal.min_amplitude / seen.probes.sigma
                                               : standard::amplitude_share;
  const double size = seen.band.size();
  const double least =
      size < standard::lattice::tiny_grid
          ? std::max(2.0, std::ceil(standard::lattice::samples_of_a_tiny_grid / size))
          : 1;
  return std::max(least, std::ceil(square(standard::disagreement / ratio) / size));
}

/// The bins that must show a flat floor before values that repeat are called noise. An array's
/// entries are cheap, but so is its dense FFT, which bounds their number.
inline double whiteness_spectrum(const Evidence& seen) {
  if (!seen.store.is_array()) return standard::spectrum_for_whiteness;
  return std::clamp(seen.band.size() / standard::lattice::entries_for_a_white_bin,
                    standard::lattice::least_white_bins, standard::lattice::most_white_bins);
}

/// The dense FFT of a whole grid leaves nothing to chance. `cut_short`: a coefficient that the goal
/// asks for is not among those kept.
inline Status status_of_whole_grid(bool cut_short) {
  return cut_short ? Status::truncated : Status::converged;
}

/// Whether no modes could meet tol and r2, with the margin that the rule keeps.
MSFFT_COLD inline bool noise_exceeds_the_goal(const Result& result, const Evidence& seen,
                                              const Assessment& state) {
  // Under min_amplitude, a floor that only looks white may be the modes that were not asked for.
  if (!result.dense && state.noise_unconfirmed && seen.goal.min_amplitude) return false;
  double noise = std::fmax(result.noise, seen.sampler.rounding_amplitude(0));
  if (!result.dense && state.resolved)
    noise = std::max({noise, state.noise, state.artefact, seen.diagnostics.wander});
  return !meets_goal(result, seen.goal, std::sqrt(1 + standard::tol_margin) * noise);
}

/// The last word on every success, by the figures that the caller sees. One that misses tol or r2
/// stands only if another goal or the noise has ended the run, and then says so.
MSFFT_COLD inline void hold_to_its_figures(Result& result, const Evidence& seen,
                                           const Assessment& state) {
  if (result.success() && guesses_in_a_region(seen, state)) result.status = Status::stalled;
  if (!result.success() || meets_goal(result, seen.goal, result.residual)) return;
  if (is_truncated(result.status)) {
    result.message += messages::short_of(seen.goal, result, "the count of modes is limited");
  } else if (noise_exceeds_the_goal(result, seen, state)) {
    result.message +=
        messages::short_of(seen.goal, result, "the noise alone leaves no room for it");
  } else if (seen.goal.min_amplitude && (result.dense || !state.meets_tol)) {
    result.message += messages::short_of(seen.goal, result, "min_amplitude was reached first");
  } else {
    result.status = Status::stalled;
    result.message = messages::too_few_modes(seen, state, result) + messages::notes(seen, state);
  }
}

class StoppingRule {
 public:
  /// `room` is the samples that may still be taken. If the method `suspects_outliers`, they are
  /// looked for now, and otherwise only before a success.
  StoppingRule(const Evidence& seen, const Assessment& state, double room, bool suspects_outliers)
      : seen_(seen),
        goal_(seen.goal),
        probes_(seen.probes),
        diagnostics_(seen.diagnostics),
        state_(state),
        spectrum_(state.spectrum),
        room_(room),
        suspects_outliers_(suspects_outliers) {}

  [[nodiscard]] MSFFT_COLD Decision decision() const {
    if (lacks_pairs()) return ask({Probe::pairs, missing_pairs()});
    if (solves_the_whole_band()) return has_enough_tests() ? end(verdict()) : ask_for_tests();
    if (auto decision = on_the_probes()) return *decision;
    if (auto ending = out_of_reach()) return end(*ending);
    if (!seen_.store.all(Layout::whole).empty()) return on_the_whole_grid();
    if (!state_.has_spectrum()) return {Need::spectrum};
    return on_the_residual();
  }

 private:
  // The rule. Its conditions follow below, in the same order.

  /// An array needs no probe: its entries repeat, and it has no period to get wrong.
  [[nodiscard]] MSFFT_COLD std::optional<Decision> on_the_probes() const {
    if (seen_.store.is_array()) return std::nullopt;
    if (mostly_fails()) return end(messages::mostly_failed());
    if (may_fail_in_a_region()) return ask_near_failures();
    if (seen_.band.grid()) return std::nullopt;
    if (may_be_rounded()) return ask({Probe::segments});
    if (probes_.boundary_tests.empty()) return ask({Probe::boundary, standard::boundary_pairs});
    if (jump_may_be_noise()) return ask_for_signs();
    return std::nullopt;
  }

  /// The endings that no further sample can change.
  [[nodiscard]] MSFFT_COLD std::optional<Ending> out_of_reach() const {
    if (is_tiny(seen_.sampler.largest())) return messages::too_small();
    if (drowns_in_outliers()) return messages::huge_outliers(goal_.nan_policy);
    if (lies_beyond_the_band() || jumps_too_far())
      return messages::stalled(seen_, state_, messages::narrow_for(goal_));
    return std::nullopt;
  }

  [[nodiscard]] MSFFT_COLD Decision on_the_whole_grid() const {
    if (!diagnostics_.current || (has_unchecked_samples() && can_spare(repeat_count)))
      return check_samples();
    const double passes = passes_needed(seen_) - seen_.store.passes();
    if (passes > 0) return {Need::passes, passes};
    return end(converged());
  }

  [[nodiscard]] MSFFT_COLD Decision on_the_residual() const {
    if (has_unchecked_samples() && may_have_outliers()) return check_samples();
    if (noise_may_be_understated()) return ask({Probe::pairs, missing_close_pairs()});
    if (!state_.quiet()) return {Need::modes};
    if (needs_sharper_coefficients()) return ask_for_samples();
    if (auto decision = on_the_spectra()) return *decision;
    if (auto decision = on_blind_spots()) return *decision;
    if (has_unchecked_samples()) return check_samples();
    return end(verdict());
  }

  [[nodiscard]] MSFFT_COLD std::optional<Decision> on_the_spectra() const {
    const double needed = resolution_needed();
    if (floor_may_be_modes()) return Decision{Need::spectrum, infinity, true};
    if (neither_spectrum_can_confirm(needed))
      return ask_for_spectrum(standard::second_margin * standard::second_share * needed);
    if (!is_sharp(needed) || !is_confirmed(needed))
      return ask_for_spectrum(std::max(needed, resolution_to_rank()));
    if (is_clear()) return std::nullopt;
    if (bound_is_tight(needed)) return Decision{Need::modes};
    return ask_for_spectrum(standard::second_look * spectrum_.resolution);
  }

  /// What a spectrum cannot show.
  [[nodiscard]] MSFFT_COLD std::optional<Decision> on_blind_spots() const {
    if (floor_may_have_structure()) return ask({Probe::walks, standard::walks});
    if (may_hide_between_subgroups())
      return ask({Probe::scattered, std::floor(missing_scattered())});
    if (const auto axis = axis_with_untested_train())
      return ask({Probe::boundary, standard::close_boundary_pairs, axis});
    return std::nullopt;
  }

  /// How a run ends that lacks no evidence.
  [[nodiscard]] MSFFT_COLD Ending verdict() const {
    if (state_.meets_tol) return converged();
    if (jump_may_fake_modes()) return messages::untrusted(seen_, state_);
    if (state_.cutoff > 0) {
      return {Status::truncated, messages::largest(state_.cutoff, seen_.sparsity()) +
                                     messages::outside(seen_, state_)};
    }
    if (!state_.outside.empty()) return messages::more_outside(seen_, state_);
    if (is_refuted_by_a_sample())
      return messages::stalled(
          seen_, state_, text("Set ", messages::allowing_a_feature(goal_), " to approximate f."));
    if (explains_too_little()) return {Status::stalled, messages::unexplained(goal_)};
    return converged();
  }

  /// Its message is written with the result, from the figures that the caller gets.
  static Ending converged() { return {Status::converged, ""}; }

  // Conditions on the probes.

  /// Noise passes for modes unless some points are asked for twice.
  [[nodiscard]] bool lacks_pairs() const {
    return !seen_.store.is_array() && missing_pairs() > 0 &&
           (probes_.pairs == 0 || can_spare(2 * missing_pairs()));
  }

  /// Modes from one lattice over the whole band need no spectrum, if they are exact elsewhere.
  [[nodiscard]] bool solves_the_whole_band() const {
    return !state_.has_spectrum() && seen_.whole_band_error.count() > 0 && state_.exact() &&
           state_.worst_error <= state_.artefact;
  }

  /// A few points that agree with such modes may have missed where f differs from them.
  [[nodiscard]] bool has_enough_tests() const {
    return missing_tests() <= 0 || (room_ < 1 && tests() >= standard::lattice::tests_if_spent *
                                                                standard::held_out_if_exact);
  }

  /// The gaps of too many failed runs cannot be filled.
  [[nodiscard]] bool mostly_fails() const {
    const bool tried = spent() >= 2 * std::min(standard::pairs, seen_.band.size()) || room_ < 1;
    const double most =
        seen_.fit.samples() > 0 ? standard::most_failed : standard::lattice::most_failed_probes;
    return tried && seen_.sampler.failed_share() > most;
  }

  /// Failures may fill a region, where the modes would be a guess.
  [[nodiscard]] bool may_fail_in_a_region() const {
    constexpr double pairs = standard::vicinity_pairs;
    const bool probed = probes_.near_failed >= pairs / 2 || probes_.steps >= 2 * pairs;
    return !probed && as_real(seen_.sampler.failed()) >= pairs && can_spare(2 * pairs);
  }

  /// Rounding errors repeat, so the pairs miss them, and they would be chased as modes.
  [[nodiscard]] bool may_be_rounded() const {
    const double coarsest =
        standard::lattice::coarse_rounding * standard::rounding_share * probes_.spread;
    return !probes_.has_segments && (!is_noisy() || probes_.sigma < coarsest);
  }

  /// Heavy-tailed noise can fake a jump. It is believed only if there is no room for a sign test.
  [[nodiscard]] bool jump_may_be_noise() const {
    return state_.jump != 0 && !probes_.boundary_tests.back().signs && 3 * sign_triples() <= room_;
  }

  // Conditions that put the goal out of reach.

  /// A replaced outlier leaves its rounding error in every bin.
  [[nodiscard]] bool drowns_in_outliers() const {
    return seen_.store.replaced() > 0 && rounding_amplitude(seen_.sampler.variance(), 0) >
                                             probes_.spread / standard::lattice::drowning;
  }

  /// The modes outside the band, which cannot be returned, already exceed tol.
  [[nodiscard]] bool lies_beyond_the_band() const {
    return approximates(goal_) && !state_.resolved && spectrum_.total < state_.outside_power &&
           state_.outside_power > state_.allowed;
  }

  /// Without a budget, modes would trace a jump across the period for ever.
  [[nodiscard]] bool jumps_too_far() const {
    return !goal_.max_samples && state_.jump > bearable_jump();
  }

  // Conditions on the residual.

  /// A sample that disagrees with the modes may refute them, which only its repeat can tell.
  [[nodiscard]] bool has_unchecked_samples() const {
    return !diagnostics_.current || !diagnostics_.doubted.empty();
  }

  /// Outliers pass for noise that drowns the modes, so any sign of them is followed up at once.
  [[nodiscard]] bool may_have_outliers() const {
    if (suspects_outliers_ || diagnostics_.current || seen_.store.replaced() > 0) return true;
    const bool odd_floor =
        !state_.resolved || state_.noise_unconfirmed || state_.varying + state_.targets == 0;
    return !seen_.store.is_array() && odd_floor && has_spikes(*seen_.fit.spectrum(), seen_.fit);
  }

  /// A floor somewhat above the noise may only mean that too few pairs have measured it.
  [[nodiscard]] bool noise_may_be_understated() const {
    const double factor =
        state_.quiet() ? standard::lattice::near_noise_if_quiet : standard::lattice::near_noise;
    return is_noisy() && !state_.resolved && spectrum_.floor < factor * square(probes_.sigma) &&
           missing_close_pairs() > 0 && can_spare(2 * missing_close_pairs()) &&
           !noise_confirmed(goal_, state_);
  }

  /// The right frequencies with rough coefficients are no success, unless tol is met.
  [[nodiscard]] bool needs_sharper_coefficients() const {
    return state_.has_imprecise_mode && !state_.meets_tol;
  }

  // Conditions on the spectra.

  /// On a grid, very many small modes look like white noise in a small spectrum.
  [[nodiscard]] bool floor_may_be_modes() const {
    if (!must_explain_all() || probes_.kind != NoiseKind::unknown) return false;
    const Round* second = second_spectrum();
    const double bins = std::max(spectrum_.bins, second != nullptr ? as_real(second->bins()) : 0);
    return (explains_too_little() && !goal_.min_amplitude) ||
           (state_.noise_unconfirmed &&
            bins < whiteness_spectrum(seen_) / standard::lattice::whiteness_slack);
  }

  /// Two spectra are needed. If neither at hand will do as the smaller, that one comes first.
  [[nodiscard]] bool neither_spectrum_can_confirm(double needed) const {
    return !state_.meets_tol &&
           std::max(second_resolution(), spectrum_.resolution) < standard::second_share * needed;
  }

  /// A mode can hide in the noise of a small spectrum, or in a blind spot of its hash.
  [[nodiscard]] bool is_sharp(double needed) const {
    return spectrum_.resolution >= needed && seen_.fit.spectrum()->plan().thorough;
  }

  /// Two missing modes can cancel in a bin, so a second spectrum must be large enough to have seen
  /// them. Under tol, all samples take its place.
  [[nodiscard]] bool is_confirmed(double needed) const {
    const double share = may_have_missed_a_mode() ? 1 : standard::second_share;
    return state_.meets_tol || second_resolution() >= share * needed;
  }

  /// What passed for drift may be a mode, and so may an excess in the other samples.
  [[nodiscard]] bool may_have_missed_a_mode() const {
    const double chance =
        standard::deviations * std::sqrt(2 / spectrum_.resolution) * spectrum_.total;
    return spectrum_.absorbed > state_.threshold ||
           (diagnostics_.current && diagnostics_.offset > state_.artefact) ||
           power_of_all_samples() > spectrum_.total + chance + square(state_.artefact);
  }

  /// No peak of either spectrum may pass the threshold. Under tol, the error's bound must hold.
  [[nodiscard]] bool is_clear() const {
    if (state_.meets_tol) return !diagnostics_.current || state_.within(diagnostics_.ceiling);
    const double second_peak = diagnostics_.current ? diagnostics_.second_peak : 0;
    return std::max(spectrum_.largest, second_peak) <= state_.threshold;
  }

  /// Ever larger spectra cannot meet tol once the bound on the error is tight. That takes modes.
  [[nodiscard]] bool bound_is_tight(double needed) const {
    return state_.meets_tol && state_.targets > 0 &&
           spectrum_.resolution >= square(standard::second_look) * needed;
  }

  // Conditions on blind spots.

  /// A floor that looks white may be smooth from one point to the next, and so no noise.
  [[nodiscard]] bool floor_may_have_structure() const {
    // Between an array's noise and its clear peaks there is no room for a spectrum that decays.
    const bool clear_peaks = seen_.store.is_array() && state_.faintest > state_.noise;
    return state_.noise_unconfirmed && !state_.rounding && must_explain_all() && !clear_peaks &&
           probes_.steps < standard::walks * (walk_length - 2);
  }

  /// A function can vanish on the few subgroups of a grid that have been sampled.
  [[nodiscard]] bool may_hide_between_subgroups() const {
    return seen_.band.has_many_subgroups() && probes_.steps < standard::walks &&
           missing_scattered() > standard::walks;
  }

  /// A frequency between the integers leaves a train of small modes, and noise can hide its jump.
  [[nodiscard]] std::optional<size_t> axis_with_untested_train() const {
    if (seen_.band.grid() || !is_noisy() || state_.jump > 0) return std::nullopt;
    const std::optional<size_t> axis = seen_.fit.modes().crowded_axis(
        state_.inside,
        standard::lattice::train_amplitude * std::max(state_.amplitude, state_.cutoff));
    if (!axis) return std::nullopt;
    for (const BoundaryTest& test : probes_.boundary_tests) {
      if (test.groups >= standard::close_boundary_pairs && test.axes[*axis]) return std::nullopt;
    }
    return axis;
  }

  // Conditions of the verdict.

  /// The modes of a jump across the period would pass for those of f.
  [[nodiscard]] bool jump_may_fake_modes() const { return state_.jump > state_.threshold / 2; }

  /// A narrow feature has no peak in a spectrum. Only min_amplitude allows it to be left out.
  [[nodiscard]] bool is_refuted_by_a_sample() const {
    return diagnostics_.feature > 0 && !goal_.min_amplitude;
  }

  /// Values that repeat are not to be called noise if the modes explain next to none of them.
  [[nodiscard]] bool explains_too_little() const {
    return !is_noisy() && !goal_.noise && !state_.exact() && must_explain_all() &&
           diagnostics_.wander == 0 &&
           state_.variance < standard::least_explained * (state_.variance + spectrum_.total);
  }

  // What the conditions measure.

  /// Whether the run must account for all that is left, since neither tol nor sparsity ends it.
  [[nodiscard]] bool must_explain_all() const { return !state_.meets_tol && state_.cutoff == 0; }
  [[nodiscard]] bool is_noisy() const { return probes_.kind == NoiseKind::random; }
  [[nodiscard]] double spent() const { return as_real(seen_.sampler.count()); }
  /// Whether the budget has ample room for a probe that the run could do without.
  [[nodiscard]] bool can_spare(double points) const {
    return standard::lattice::ample_room * points < room_;
  }

  /// A small budget has few to spare, and gives them half of its samples at most.
  [[nodiscard]] double missing_pairs() const {
    const double budget = spent() + room_;
    const double wanted = std::floor(
        std::min({standard::pairs, std::ceil(budget / standard::samples_for_a_pair), budget / 4,
                  room_ / 2, seen_.band.grid() ? seen_.band.size() : infinity}));
    return wanted - probes_.pairs;
  }
  [[nodiscard]] double missing_close_pairs() const { return standard::close_pairs - probes_.pairs; }
  [[nodiscard]] double missing_scattered() const {
    return standard::scattered_points(as_real(state_.varying)) - probes_.scattered;
  }

  /// The points, other than the lattice over the whole band, that lie anywhere.
  [[nodiscard]] double tests() const {
    return probes_.pairs + probes_.scattered + seen_.store.samples_in(Layout::spectrum) -
           seen_.band.size();
  }
  [[nodiscard]] double missing_tests() const {
    return std::ceil(std::max(standard::held_out_if_exact - tests(),
                              standard::points_if_exact(state_.varying, false) - spent()));
  }

  /// The size of a sign test of the last jump.
  [[nodiscard]] double sign_triples() const {
    const double groups = probes_.boundary_tests.back().groups;
    const bool faint = is_noisy() && state_.jump < standard::disagreement * probes_.sigma &&
                       groups <= standard::boundary_pairs;
    return standard::signs_for_each_pair * groups * (faint ? 2 : 1);
  }

  /// A jump J leaves a power of J^2 / (pi^2 N) outside a band of N. Under min_amplitude or
  /// sparsity it must stay below half the threshold, as far as that can be told beforehand.
  [[nodiscard]] double bearable_jump() const {
    const double allowed = allowed_power(goal_, seen_.sampler.power(), seen_.sampler.variance());
    const double width = std::min(as_real(seen_.band.widest()), standard::modes_for_a_jump);
    return std::max({pi * std::sqrt(allowed * width),
                     standard::lattice::bearable_jump * seen_.min_amplitude().value_or(0),
                     standard::tie / 2 * probes_.spread / std::sqrt(as_real(seen_.sparsity()))});
  }

  /// Of the residual, less what a drifting gain adds; zero until the diagnostics have run.
  [[nodiscard]] double power_of_all_samples() const {
    if (!diagnostics_.current) return 0;
    return diagnostics_.power - square(2 * diagnostics_.slight_gain()) * state_.variance;
  }

  [[nodiscard]] const Round* second_spectrum() const {
    return seen_.store.other_spectrum(seen_.fit.spectrum());
  }
  [[nodiscard]] double second_resolution() const {
    const Round* second = second_spectrum();
    return second != nullptr ? 1 / second->hash().noise_gain() : 0;
  }

  /// The samples that a bin must average for the noise to stay under the threshold, and for the
  /// residual's power to be known.
  [[nodiscard]] double resolution_needed() const {
    const double power = std::max(spectrum_.total, power_of_all_samples() / 2);
    const double ratio = power > 0 && !state_.meets_tol ? power / square(state_.threshold) : 0;
    const double bins = std::max(standard::lattice::bins_for_a_ratio * ratio, standard::spectrum);
    const bool constant = state_.varying == 0 && (state_.exact() || power == 0);
    const bool tails_matter = diagnostics_.current && !state_.exact() && must_explain_all();
    return std::max(
        {ratio * standard::noise_peak(bins),
         state_.meets_tol ? standard::spectrum_for_tol : standard::spectrum,
         constant ? standard::spectrum_if_constant : 0,
         tails_matter ? standard::spectrum_for_tails * (diagnostics_.kurtosis - 1) : 0});
  }

  /// The same to rank the modes at the cutoff as well, as far as that is cheap.
  [[nodiscard]] double resolution_to_rank() const {
    if (must_explain_all() || state_.meets_tol) return 0;
    return std::min(
        spectrum_.total * square(standard::miss_margin / (state_.cutoff - state_.threshold)),
        standard::lattice::ranking_share * spent());
  }

  // What the rule asks for.

  static Decision end(Ending ending) {
    return {Need::nothing, 0, false, std::nullopt, std::move(ending)};
  }
  static Decision ask(Probe probe) { return {Need::points, 0, false, std::move(probe)}; }

  [[nodiscard]] MSFFT_COLD Decision ask_for_tests() const {
    return ask({Probe::scattered, std::clamp(std::floor(room_), 1.0, missing_tests())});
  }

  [[nodiscard]] MSFFT_COLD Decision ask_near_failures() const {
    const auto count = static_cast<size_t>(standard::vicinity_pairs);
    return ask({Probe::vicinity, standard::vicinity_pairs, {}, failed_points(seen_.store, count)});
  }

  [[nodiscard]] MSFFT_COLD Decision ask_for_signs() const {
    const std::vector<bool>& axes = probes_.boundary_tests.back().axes;
    const auto axis = std::find(axes.begin(), axes.end(), true);
    return ask({Probe::boundary_signs, sign_triples(),
                axis == axes.end() ? std::nullopt : std::optional<size_t>(axis - axes.begin())});
  }

  [[nodiscard]] MSFFT_COLD Decision check_samples() const {
    if (!diagnostics_.current) return {Need::diagnostics};
    const double count =
        std::clamp(std::floor(room_ / repeat_count), 1.0, as_real(diagnostics_.doubted.size()));
    return ask({Probe::repeats, count, {}, diagnostics_.doubted});
  }

  [[nodiscard]] Decision ask_for_samples() const {
    return {Need::samples,
            std::max(spectrum_.bins, seen_.fit.evidence() / standard::lattice::sharpening_steps)};
  }

  [[nodiscard]] Decision ask_for_spectrum(double resolution) const {
    const bool misses_much =
        power_of_all_samples() > standard::lattice::blind_excess * spectrum_.total;
    return {Need::spectrum, resolution, must_explain_all() && (!state_.resolved || misses_much)};
  }

  const Evidence& seen_;
  const Options& goal_;
  const ProbeSummary& probes_;
  const Diagnostics& diagnostics_;
  const Assessment& state_;
  const ResidualSpectrum& spectrum_;
  double room_;
  bool suspects_outliers_;
};

}  // namespace msfft::detail
