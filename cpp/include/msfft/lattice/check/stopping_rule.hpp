// When a run on lattices is a success. The rule sees the samples, the modes and the goal, and
// nothing of how they came about. It gives an ending, or names the evidence that it lacks.
//
// A success needs, in this order: probes for noise and periodicity, a spectrum of the residual
// without a peak, a second one to confirm it, and no sample that disagrees with the modes.
#pragma once

#include <algorithm>
#include <optional>
#include <utility>
#include <vector>

#include "msfft/lattice/check/messages.hpp"

namespace msfft::detail {

enum class Need : std::uint8_t {
  nothing,      ///< The run has ended.
  diagnostics,  ///< A check of the modes against the samples at hand.
  points,       ///< The single points of `probe`.
  spectrum,     ///< A new one, whose bins each average `size` samples.
  samples,      ///< Any `size` more, to sharpen the coefficients.
  modes,        ///< The spectrum shows modes that are yet to be read.
  passes,       ///< `size` more over the whole grid.
};

struct Decision {
  Need need;
  double size = 0;
  /// The spectrum that is asked for may settle nothing, so `size` is best reached in steps.
  bool blind = false;
  std::optional<Probe> probe = std::nullopt;
  std::optional<Ending> ending = std::nullopt;
};

/// The passes over a whole grid that average its noise until the smallest mode stands clear.
inline double passes_needed(const Evidence& seen) {
  if (seen.probes.kind != NoiseKind::random) return 1;
  const double ratio = seen.goal.min_amplitude ? *seen.goal.min_amplitude / seen.probes.sigma
                                               : standard::amplitude_share;
  // A tiny grid has too few points to give sigma closely enough to plan on.
  const double size = seen.band.size();
  const double least = size < 1000 ? std::max(2.0, std::ceil(64 / size)) : 1;
  return std::max(least, std::ceil(square(standard::disagreement / ratio) / size));
}

/// The bins that must show a flat floor before values that repeat are called noise. An array's
/// entries are cheap, but so is its dense FFT, which bounds their number.
inline double whiteness_spectrum(const Evidence& seen) {
  return seen.store.is_array() ? std::clamp(seen.band.size() / 2048, 256.0, 0x1p16)
                               : standard::spectrum_for_whiteness;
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
        room_(room),
        suspects_outliers_(suspects_outliers) {}

  [[nodiscard]] MSFFT_COLD Decision decision() const {
    if (auto decision = on_the_pairs()) return *decision;
    if (auto decision = on_the_whole_band()) return *decision;
    if (auto decision = on_the_probes()) return *decision;
    if (auto ending = out_of_reach()) return end(*ending);
    if (!seen_.store.all(Layout::whole).empty()) return on_the_whole_grid();
    if (!state_.has_spectrum()) return {Need::spectrum};
    const bool suspicious =
        suspects_outliers_ || diagnostics_.current || seen_.store.replaced() > 0 ||
        (!seen_.store.is_array() &&
         (!state_.resolved || state_.noise_unconfirmed || state_.varying + state_.targets == 0) &&
         has_spikes(*seen_.fit.spectrum(), seen_.fit));
    if (auto decision = suspicious ? on_the_samples() : std::nullopt) return *decision;
    if (auto decision = on_the_noise()) return *decision;
    if (!state_.quiet()) return {Need::modes};
    if (state_.has_imprecise_mode && !state_.meets_tol)
      return {Need::samples, std::max(state_.spectrum.bins, seen_.fit.evidence() / 3)};
    if (auto decision = on_the_spectra()) return *decision;
    if (auto decision = on_blind_spots()) return *decision;
    if (auto decision = on_the_samples()) return *decision;
    return end(ruling());
  }

 private:
  static Decision end(Ending ending) {
    return {Need::nothing, 0, false, std::nullopt, std::move(ending)};
  }
  static Decision ask(Probe probe) { return {Need::points, 0, false, std::move(probe)}; }
  /// Whether the run must account for all that is left, since neither tol nor sparsity ends it.
  [[nodiscard]] bool must_explain_all() const { return !state_.meets_tol && state_.cutoff == 0; }
  /// Whether the budget has ample room for a probe that the run could do without.
  [[nodiscard]] bool spare(double points) const { return 4 * points < room_; }

  /// A run starts with points that are asked for twice, which show noise. A small budget has few
  /// to spare.
  [[nodiscard]] MSFFT_COLD std::optional<Decision> on_the_pairs() const {
    const double budget = as_real(seen_.sampler.count()) + room_;
    const double wanted = std::floor(
        std::min({standard::pairs, std::ceil(budget / standard::samples_for_a_pair), budget / 4,
                  room_ / 2, seen_.band.grid() ? seen_.band.size() : infinity}));
    const double more = wanted - probes_.pairs;
    if (seen_.store.is_array() || more <= 0 || (probes_.pairs > 0 && !spare(2 * more)))
      return std::nullopt;
    return ask({Probe::pairs, more});
  }

  /// Modes from one lattice over the whole band need no spectrum if they are exact at enough other
  /// points.
  [[nodiscard]] MSFFT_COLD std::optional<Decision> on_the_whole_band() const {
    if (state_.has_spectrum() || seen_.whole_band_error.count() == 0 || !state_.exact() ||
        state_.worst_error > state_.artefact)
      return std::nullopt;
    const double tests = probes_.pairs + probes_.scattered +
                         seen_.store.samples_in(Layout::spectrum) - seen_.band.size();
    const double lacking = std::ceil(std::max(
        standard::held_out_if_exact - tests,
        standard::points_if_exact(state_.varying, false) - as_real(seen_.sampler.count())));
    if (lacking <= 0 || (room_ < 1 && tests >= standard::held_out_if_exact / 4))
      return end(ruling());
    return ask({Probe::scattered, std::clamp(std::floor(room_), 1.0, lacking)});
  }

  /// The other probes: where f fails, whether its values are rounded, and whether it is periodic.
  [[nodiscard]] MSFFT_COLD std::optional<Decision> on_the_probes() const {
    if (seen_.store.is_array()) return std::nullopt;
    const bool random = probes_.kind == NoiseKind::random;
    const bool tried =
        as_real(seen_.sampler.count()) >= 2 * std::min(standard::pairs, seen_.band.size()) ||
        room_ < 1;
    if (tried &&
        seen_.sampler.failed_share() > (seen_.fit.samples() > 0 ? standard::most_failed : 0.9)) {
      return end(messages::mostly_failed());
    }
    if (probes_.near_failed < standard::vicinity_pairs / 2 &&
        probes_.steps < 2 * standard::vicinity_pairs &&
        as_real(seen_.sampler.failed()) >= standard::vicinity_pairs &&
        spare(2 * standard::vicinity_pairs))
      return ask({Probe::vicinity,
                  standard::vicinity_pairs,
                  {},
                  failed_points(seen_.store, static_cast<size_t>(standard::vicinity_pairs))});
    if (seen_.band.grid()) return std::nullopt;
    if (!probes_.has_segments &&
        (!random || probes_.sigma < 100 * standard::rounding_share * probes_.spread))
      return ask({Probe::segments});
    if (probes_.boundary_tests.empty()) return ask({Probe::boundary, standard::boundary_pairs});
    // Heavy-tailed noise can fake a jump, so a sign test follows. If the budget has no room for
    // that, the jump is believed.
    const BoundaryTest& last = probes_.boundary_tests.back();
    const bool faint = random && state_.jump < standard::disagreement * probes_.sigma &&
                       last.groups <= standard::boundary_pairs;
    const double triples = standard::signs_for_each_pair * last.groups * (faint ? 2 : 1);
    if (state_.jump == 0 || last.signs || 3 * triples > room_) return std::nullopt;
    const auto axis = std::find(last.axes.begin(), last.axes.end(), true);
    return ask(
        {Probe::boundary_signs, triples,
         axis == last.axes.end() ? std::nullopt : std::optional<size_t>(axis - last.axes.begin())});
  }

  /// The endings that no further sample can change.
  [[nodiscard]] MSFFT_COLD std::optional<Ending> out_of_reach() const {
    const Sampler& sampler = seen_.sampler;
    if (is_tiny(sampler.largest())) return messages::too_small();
    if (seen_.store.replaced() > 0 && sampler.rounding_amplitude(0) > probes_.spread / 100)
      return Ending{Status::stalled,
                    "Outliers are so large that f drowns in their rounding errors; return NaN for "
                    "them, and omit those with nan_policy."};
    const bool beyond_band = approximates(goal_) && !state_.resolved &&
                             state_.spectrum.total < state_.outside_power &&
                             state_.outside_power > state_.allowed;
    if (beyond_band || (state_.jump > bearable_jump() && !goal_.max_samples))
      return messages::stalled(seen_, state_, messages::not_sparse);
    return std::nullopt;
  }

  /// A jump J leaves a power of J^2 / (pi^2 N) outside a band of N. Under min_amplitude or
  /// sparsity it must stay below half the threshold, as far as that can be told beforehand.
  [[nodiscard]] double bearable_jump() const {
    const double allowed = allowed_power(goal_, seen_.sampler.power(), seen_.sampler.variance());
    const double width = std::min(as_real(seen_.band.widest()), standard::modes_for_a_jump);
    return std::max({pi * std::sqrt(allowed * width), seen_.min_amplitude().value_or(0) / 4,
                     standard::tie / 2 * probes_.spread / std::sqrt(as_real(seen_.sparsity()))});
  }

  [[nodiscard]] MSFFT_COLD Decision on_the_whole_grid() const {
    const double passes = passes_needed(seen_) - seen_.store.passes();
    if (auto decision = on_the_samples();
        decision && (decision->need == Need::diagnostics || spare(repeat_count)))
      return *decision;
    return passes > 0 ? Decision{Need::passes, passes} : end(messages::dense(0, 0, false));
  }

  [[nodiscard]] MSFFT_COLD std::optional<Decision> on_the_samples() const {
    if (!diagnostics_.current) return Decision{Need::diagnostics};
    if (diagnostics_.doubted.empty()) return std::nullopt;
    const double count =
        std::clamp(std::floor(room_ / repeat_count), 1.0, as_real(diagnostics_.doubted.size()));
    return ask({Probe::repeats, count, {}, diagnostics_.doubted});
  }

  /// A floor somewhat above the noise may only mean that too few pairs have measured it.
  [[nodiscard]] MSFFT_COLD std::optional<Decision> on_the_noise() const {
    const double more = standard::close_pairs - probes_.pairs;
    const bool nearby = state_.spectrum.floor < (state_.quiet() ? 30 : 4) * square(probes_.sigma);
    if (probes_.kind != NoiseKind::random || state_.resolved || !nearby || more <= 0 ||
        !spare(2 * more) || noise_confirmed(goal_, state_))
      return std::nullopt;
    return ask({Probe::pairs, more});
  }

  /// The residual's power over all samples, less what a drifting gain adds; zero until the
  /// diagnostics have run.
  [[nodiscard]] double all_samples() const {
    return diagnostics_.current
               ? diagnostics_.power - square(2 * diagnostics_.slight_gain()) * state_.variance
               : 0;
  }

  /// The samples that a bin must average for the noise to stay under the threshold, and for the
  /// residual's power to be known.
  [[nodiscard]] double resolution_needed() const {
    const double power = std::max(state_.spectrum.total, all_samples() / 2);
    const double ratio = power > 0 && !state_.meets_tol ? power / square(state_.threshold) : 0;
    const bool constant = state_.varying == 0 && (state_.exact() || power == 0);
    return std::max({ratio * standard::noise_peak(std::max(16 * ratio, standard::spectrum)),
                     state_.meets_tol ? standard::spectrum_for_tol : standard::spectrum,
                     constant ? standard::spectrum_if_constant : 0,
                     diagnostics_.current && !state_.exact() && must_explain_all()
                         ? standard::spectrum_for_tails * (diagnostics_.kurtosis - 1)
                         : 0});
  }

  /// Whether values that repeat are called noise although the modes explain next to none of them.
  [[nodiscard]] bool unexplained() const {
    return probes_.kind != NoiseKind::random && !goal_.noise && !state_.exact() &&
           must_explain_all() && diagnostics_.wander == 0 &&
           state_.variance < standard::least_explained * (state_.variance + state_.spectrum.total);
  }

  /// One spectrum is not enough, because two missing modes can cancel in its bin. A second one may
  /// be smaller, but must be large enough to have seen them. Under tol, all samples take its place.
  [[nodiscard]] MSFFT_COLD std::optional<Decision> on_the_spectra() const {
    const ResidualSpectrum& spectrum = state_.spectrum;
    const Round* other = seen_.store.other_spectrum(seen_.fit.spectrum());
    const double second = other != nullptr ? 1 / other->hash().noise_gain() : 0;
    const double largest = std::max(spectrum.bins, other != nullptr ? as_real(other->bins()) : 0);
    const double needed = resolution_needed();
    const bool blind =
        must_explain_all() && (!state_.resolved || all_samples() > 4 * spectrum.total);
    if (must_explain_all() && probes_.kind == NoiseKind::unknown &&
        ((unexplained() && !goal_.min_amplitude) ||
         (state_.noise_unconfirmed && largest < whiteness_spectrum(seen_) / 1.5)))
      return Decision{Need::spectrum, infinity, true};
    if (std::max(second, spectrum.resolution) < standard::second_share * needed &&
        !state_.meets_tol)
      return Decision{Need::spectrum, standard::second_margin * standard::second_share * needed,
                      blind};
    const bool clear =
        state_.meets_tol
            ? !diagnostics_.current || state_.within(diagnostics_.ceiling)
            : std::max(spectrum.largest, diagnostics_.current ? diagnostics_.second_peak : 0) <=
                  state_.threshold;
    // What passed for drift may be a mode, and so may an excess in the other samples. Only a
    // second spectrum as sharp as the first would see it.
    const double excess =
        standard::deviations * std::sqrt(2 / spectrum.resolution) * spectrum.total;
    const bool doubt = spectrum.absorbed > state_.threshold ||
                       (diagnostics_.current && diagnostics_.offset > state_.artefact) ||
                       all_samples() > spectrum.total + excess + square(state_.artefact);
    const double share = doubt ? 1 : standard::second_share;
    const bool confirmed = state_.meets_tol || second >= share * needed;
    if (spectrum.resolution >= needed && confirmed && seen_.fit.spectrum()->plan().thorough) {
      if (clear) return std::nullopt;
      // A larger spectrum only tightens the bound on the error. If that is tight, it takes modes.
      if (state_.meets_tol && state_.targets > 0 &&
          spectrum.resolution >= square(standard::second_look) * needed)
        return Decision{Need::modes};
      return Decision{Need::spectrum, standard::second_look * spectrum.resolution, blind};
    }
    // Where it is cheap, look closely enough to rank the modes at the cutoff as well.
    const double closely =
        must_explain_all() || state_.meets_tol
            ? 0
            : spectrum.total * square(standard::miss_margin / (state_.cutoff - state_.threshold));
    return Decision{Need::spectrum,
                    std::max(needed, std::min(closely, as_real(seen_.sampler.count()) / 8)), blind};
  }

  /// What a spectrum cannot show: structure in a white floor, a function that vanishes on a grid's
  /// few subgroups, and the train of small modes that a frequency between the integers leaves.
  [[nodiscard]] MSFFT_COLD std::optional<Decision> on_blind_spots() const {
    // Between an array's noise and its clear peaks there is no room for a spectrum that decays.
    const bool clear_peaks = seen_.store.is_array() && state_.faintest > state_.noise;
    if (state_.noise_unconfirmed && !state_.rounding && must_explain_all() && !clear_peaks &&
        probes_.steps < standard::walks * (walk_length - 2))
      return ask({Probe::walks, standard::walks});
    const double unseen = standard::scattered_points(as_real(state_.varying)) - probes_.scattered;
    if (seen_.band.has_many_subgroups() && probes_.steps < standard::walks &&
        unseen > standard::walks)
      return ask({Probe::scattered, std::floor(unseen)});
    if (seen_.band.grid() || probes_.kind != NoiseKind::random || state_.jump > 0)
      return std::nullopt;
    const std::optional<size_t> axis = seen_.fit.modes().crowded_axis(
        state_.inside, 5 * std::max(state_.amplitude, state_.cutoff));
    const auto tests_it = [&](const BoundaryTest& test) {
      return test.groups >= standard::close_boundary_pairs && test.axes[*axis];
    };
    if (!axis ||
        std::any_of(probes_.boundary_tests.begin(), probes_.boundary_tests.end(), tests_it))
      return std::nullopt;
    return ask({Probe::boundary, standard::close_boundary_pairs, axis});
  }

  [[nodiscard]] MSFFT_COLD Ending ruling() const {
    const std::string wider = messages::band(seen_, state_);
    if (state_.meets_tol)
      return messages::within(seen_, state_, std::max(state_.spectrum.total, diagnostics_.power));
    if (state_.jump > state_.threshold / 2)
      return {Status::stalled, "The modes are not to be trusted:" + messages::boundary(state_)};
    if (state_.cutoff > 0) {
      return {Status::truncated, messages::largest(state_.cutoff, seen_.sparsity()) + wider};
    }
    if (!state_.outside.empty())
      return {Status::stalled,
              text("Found ", state_.inside.size(), " modes in the band, but f has more.", wider)};
    if (diagnostics_.feature > 0 && !goal_.min_amplitude)
      return messages::stalled(seen_, state_, "Set tol or min_amplitude to approximate f.");
    if (unexplained()) return {Status::stalled, messages::unexplained};
    return {Status::converged,
            messages::remainder(seen_, state_) + messages::feature(seen_, state_)};
  }

  const Evidence& seen_;
  const Options& goal_;
  const ProbeSummary& probes_;
  const Diagnostics& diagnostics_;
  const Assessment& state_;
  double room_;
  bool suspects_outliers_;
};

}  // namespace msfft::detail
