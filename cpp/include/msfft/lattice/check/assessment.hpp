// Weighs the spectrum against what the caller asked for: which modes to return, and what to chase.
#pragma once

#include <algorithm>
#include <optional>
#include <vector>

#include "msfft/core/ending.hpp"
#include "msfft/core/goal.hpp"
#include "msfft/core/held_out_error.hpp"
#include "msfft/lattice/check/diagnostics.hpp"
#include "msfft/lattice/solve/refit.hpp"

namespace msfft::detail {

/// What a method says of its own estimates. The defaults suit a fit by least squares.
struct Conventions {
  /// Stands in for a min_amplitude that the caller has not given. Unset: a share of the noise does.
  std::optional<double> min_amplitude;
  /// Estimates scatter, so modes are returned down to this share of the smallest amplitude wanted.
  double kept_share = standard::lattice::kept_share;
  /// Coefficients are refitted as samples come in, and so are held to their standard errors. If
  /// not, a mode has passed a test of the method's own, and more samples would not sharpen it.
  bool refits = true;
  /// The mean of the first request is the first estimate of the constant.
  bool starts_from_the_mean = true;
};

/// All that the stopping rule may see.
struct Evidence {
  const Options& goal;
  const Band& band;
  const Sampler& sampler;
  const Store& store;
  const Fit& fit;
  const ProbeSummary& probes;
  const Diagnostics& diagnostics;
  /// Of the modes that one lattice over the whole band has given, at all other samples.
  const HeldOutError& whole_band_error;
  Conventions conventions;

  [[nodiscard]] std::optional<double> min_amplitude() const {
    return goal.min_amplitude ? goal.min_amplitude : conventions.min_amplitude;
  }
  [[nodiscard]] size_t sparsity() const { return limit_of(goal.sparsity); }
  /// The least power a sample that a residual can have. On a grid the engine's own phases are
  /// exact only to N / 2^64, which does not touch the mean.
  [[nodiscard]] double rounding_power() const {
    const double of_phases = band.grid() ? square(band.norm() * 0x1p-9) * sampler.variance() : 0;
    return square(0x1p-53) * std::max(sampler.power(), of_phases);
  }
  /// R^2 for this estimate of the variance of f. Only a constant has none to explain.
  [[nodiscard]] double r2(double residual, double variance) const {
    return share_explained(residual, sampler.variance() > 0 ? variance : 0, 0);
  }
  [[nodiscard]] bool fails_in_a_region() const {
    return probes.fails_in_a_region(sampler.failed_share());
  }
};

struct Assessment {
  ResidualSpectrum spectrum;  ///< It has no bins until one is taken.
  double noise = 0;           ///< Sigma.
  bool resolved = false;      ///< The spectrum's floor is noise, not modes too many to tell apart.
  bool noise_unconfirmed = false;  ///< No repeat confirms that: the floor only looks white.
  bool rounding = false;           ///< The noise is rounding error.
  double artefact = 0;             ///< Rounding or drift can fake modes up to this amplitude.
  double amplitude = 0;            ///< The smallest mode worth finding.
  double threshold = 0;            ///< A bin above this must be chased.
  size_t targets = 0;  ///< The peaks above the threshold, if one of them is certainly real.
  double jump = 0;     ///< The RMS jump of f across the ends of its period.

  std::vector<size_t> inside;   ///< Significant modes in the band; ranked if there is a sparsity.
  std::vector<size_t> outside;  ///< The same, beyond the band.
  size_t varying = 0;           ///< The number of both, without the constant.
  double variance = 0;          ///< The power of those.
  double faintest = infinity;   ///< The least amplitude among them.
  double outside_power = 0;
  double worst_error = 0;           ///< The largest standard error of a coefficient.
  bool has_imprecise_mode = false;  ///< A mode that may matter has too uncertain a coefficient.
  double cutoff = 0;  ///< The smallest amplitude returned, if `sparsity` leaves smaller modes out.
  double signal_power = 0;
  double signal_variance = 0;
  double allowed = 0;        ///< The squared error that tol and r2 allow.
  double omitted_power = 0;  ///< Of the known modes that are not to be returned.
  bool meets_tol = false;    ///< By the spectrum alone.

  [[nodiscard]] bool has_spectrum() const { return spectrum.bins > 0; }
  [[nodiscard]] bool quiet() const { return targets == 0 || meets_tol; }
  /// Whether nothing but rounding error disturbs the modes that remain.
  [[nodiscard]] bool exact() const { return rounding && resolved; }
  /// Whether the modes are all that f has, so that only noise or rounding is left.
  [[nodiscard]] bool complete() const { return resolved && targets == 0; }
  [[nodiscard]] double error_power() const { return spectrum.total + omitted_power; }

  /// Whether tol holds if the residual has this power. The modes outside the band are known only as
  /// well as the residual allows, and where a feature is rare their errors do not average out.
  [[nodiscard]] bool within(double power) const {
    return power + omitted_power + std::sqrt(outside_power * power) <= allowed;
  }

  /// Whether the spectrum shows the top of a spectrum that goes on decaying below its floor.
  [[nodiscard]] bool decaying() const {
    return !resolved && !spectrum.peaks.empty() &&
           spectrum.peaks.front() > 4 * spectrum.peaks.back();
  }

  /// Whether the peaks are no larger than the coefficients' errors, and so may be just that.
  [[nodiscard]] bool peaks_may_be_errors() const {
    return resolved && !rounding && spectrum.largest < standard::significance * worst_error;
  }

  /// A low one of the targets. The very smallest are sums of modes that partly cancel.
  [[nodiscard]] double small_target() const { return spectrum.peaks[(targets - 1) * 9 / 10]; }
  [[nodiscard]] Background background() const {
    return {spectrum.floor, std::max(spectrum.total, spectrum.floor)};
  }
};

/// Where f fails in a whole region, only modes that are exact elsewhere say what it would be there.
/// On a grid not even those do, since other modes can agree with them wherever f works.
inline bool guesses_in_a_region(const Evidence& seen, const Assessment& state) {
  return seen.fails_in_a_region() && (seen.band.grid() || !state.exact() || !state.complete());
}

/// The squared standard error of a coefficient, which `power` a sample disturbs. The constant may
/// rest on the spectrum.
inline double error_variance(size_t i, const Fit& fit, double power) {
  if (fit.modes()[i].from_series) return fit.modes()[i].variance;
  const bool centred = i == Modes::constant && fit.spectrum() != nullptr;
  const double samples = std::max(fit.samples(), centred ? as_real(fit.spectrum()->bins()) : 0);
  return std::max(fit.modes()[i].variance, samples > 0 ? power / samples : 0) / (1 - fit.overlap);
}

/// Whether the noise that the caller gave agrees with what was measured.
inline bool noise_confirmed(const Goal& goal, const Assessment& state) {
  return goal.noise &&
         ((state.rounding && *goal.noise == 0) || standard::noise_agrees(state.noise, *goal.noise));
}

/// The largest amplitude that rounding or a drifting gain can fake.
inline double largest_artefact(const Evidence& seen) {
  const Modes& modes = seen.fit.modes();
  double phase_power = 0;
  double largest = 0;
  for (size_t i = Modes::constant + 1; i < modes.size(); ++i) {
    phase_power +=
        square(modes[i].reach) * as_real(seen.band.dim()) * power_of(modes[i].coefficient);
    largest = std::max(largest, power_of(modes[i].coefficient));
  }
  const double drift = seen.diagnostics.wander > 0 ? seen.diagnostics.slight_gain() : 0;
  return std::max({seen.probes.rounding_amplitude, seen.sampler.rounding_amplitude(phase_power),
                   std::min(2 * standard::deviations * drift, standard::lattice::most_drift) *
                       std::sqrt(largest)});
}

/// Whether a floor of this RMS passes for noise where no repeat shows any. A function's values can
/// be had again, so under tol none that repeats does.
inline bool passes_for_noise(const Evidence& seen, double floor) {
  if (seen.goal.noise) return floor < standard::same_noise * *seen.goal.noise;
  return !seen.diagnostics.structured && (!approximates(seen.goal) || seen.store.is_array());
}

/// Where the probes tell nothing of the noise, the RMS of the spectrum's floor is all there is.
inline void assess_floor_alone(Assessment& state, const Evidence& seen, double floor) {
  const double least = standard::same_noise * std::sqrt(seen.rounding_power());
  // Errors in the last bit alone are bounded, so they cannot add up to a larger mode.
  const bool in_last_bit = floor <= seen.sampler.scale().last_bits(0);
  const double faked = in_last_bit ? floor : standard::lattice::floor_artefact * floor;
  state.rounding =
      seen.sampler.scale().is_constant() ||
      floor <= std::max({standard::rounding_share * seen.probes.spread, state.artefact, least});
  state.resolved = state.rounding || passes_for_noise(seen, floor);
  state.noise = state.resolved ? floor : seen.goal.noise.value_or(0);
  state.noise_unconfirmed =
      state.resolved && faked > state.artefact && !noise_confirmed(seen.goal, state);
  if (state.rounding) state.artefact = std::max(state.artefact, faked);
}

/// Otherwise the floor is noise only if it is about what the probes have measured.
inline void assess_floor_by_probes(Assessment& state, const Evidence& seen, double floor) {
  const ProbeSummary& probes = seen.probes;
  const double slack = probes.kind == NoiseKind::random
                           ? standard::lattice::floor_over_random_noise
                           : standard::lattice::floor_over_repeating_noise;
  const double given = seen.goal.noise.value_or(0);
  const double sigma =
      std::max(probes.sigma, standard::noise_agrees(probes.sigma, given) ? given : 0);
  state.rounding = probes.kind == NoiseKind::rounding;
  state.resolved = floor < std::max(slack * sigma, state.artefact);
  state.noise = state.resolved ? floor : probes.sigma;
}

inline void assess_noise(Assessment& state, const Evidence& seen) {
  state.artefact = largest_artefact(seen);
  const double floor = std::sqrt(state.spectrum.floor);
  if (!state.has_spectrum()) {  // scattered points cannot tell noise from small modes
    state.resolved = state.rounding = floor <= state.artefact;
    state.noise = state.resolved ? floor : seen.probes.sigma;
  } else if (seen.probes.kind == NoiseKind::unknown) {
    assess_floor_alone(state, seen, floor);
  } else {
    assess_floor_by_probes(state, seen, floor);
  }
  const double usual = standard::amplitude_share * state.noise;
  state.amplitude = std::max(seen.min_amplitude().value_or(usual), state.artefact);
}

/// One coefficient, beside its standard error.
struct WeighedMode {
  double power;
  double size;
  double error;
  bool significant;  ///< It is not zero.
  bool large;        ///< It may be as large as the smallest mode wanted.
};

inline double smallest_kept(const Evidence& seen, const Assessment& state) {
  return state.amplitude * seen.conventions.kept_share;
}

inline WeighedMode weigh_mode(size_t i, const Evidence& seen, const Assessment& state) {
  const Mode& mode = seen.fit.modes()[i];
  const ResidualSpectrum& spectrum = state.spectrum;
  const bool constant = i == Modes::constant;
  double variance = error_variance(i, seen.fit, constant ? spectrum.total : spectrum.floor);
  // A series may be better than its own tests showed. No mode is off by more than all that is left.
  if (mode.from_series && seen.fit.spectrum() != nullptr)
    variance = std::min(variance, spectrum.total);
  const double error = std::sqrt(variance + (constant ? square(seen.diagnostics.offset) : 0));
  const double power = power_of(mode.coefficient);
  const double size = std::sqrt(power);
  const double margin = standard::significance * error;
  return {power, size, error, size > margin || (!seen.conventions.refits && !constant),
          size + margin >= smallest_kept(seen, state)};
}

/// Every run tests a constant, so a small one needs more: the spectrum must see it too.
inline bool keeps_constant(const Mode& constant, const WeighedMode& weighed, const Evidence& seen,
                           const Assessment& state) {
  if (!weighed.significant) return false;
  if (weighed.size >= smallest_kept(seen, state)) return true;
  const ResidualSpectrum& spectrum = state.spectrum;
  const double score = weighed.large ? standard::confidence : standard::significance + 1;
  return power_of(constant.coefficient + spectrum.offset) * spectrum.resolution >
         square(score) * spectrum.total;
}

/// Whether modes under the smallest amplitude wanted are of use, since only the error counts. They
/// are not if the spectrum can end the run, whose modes then claim to be those of f.
inline bool welcomes_small_modes(const Evidence& seen, const Assessment& state) {
  const bool finished =
      state.resolved || (state.has_spectrum() && state.spectrum.largest <= state.amplitude / 2);
  return !seen.min_amplitude() && (!finished || approximates(seen.goal));
}

/// The spectrum vouches only for large modes; a small one needs two rounds behind it. A shrunk mode
/// of a series lowers the error even if it may not be there.
inline bool keeps_mode(const Mode& mode, const WeighedMode& weighed, const Evidence& seen,
                       const Assessment& state) {
  const bool welcome = welcomes_small_modes(seen, state);
  if (mode.from_series && (welcome || (seen.goal.max_samples && !seen.min_amplitude())))
    return true;
  return weighed.significant &&
         (weighed.large || (welcome && mode.support > square(standard::deviations)));
}

inline bool is_worth_returning(size_t i, const WeighedMode& weighed, const Evidence& seen,
                               const Assessment& state) {
  const Mode& mode = seen.fit.modes()[i];
  return weighed.size > state.artefact / 2 &&
         (i == Modes::constant ? keeps_constant(mode, weighed, seen, state)
                               : keeps_mode(mode, weighed, seen, state));
}

/// Whether a mode that may matter has too uncertain a coefficient.
inline bool is_imprecise(const Mode& mode, const WeighedMode& weighed, const Assessment& state) {
  return weighed.large && (weighed.significant || !mode.from_series) &&
         weighed.error > standard::precision * std::max(weighed.size, state.amplitude);
}

/// Sorts the modes that are significant and worth returning into inside and outside.
inline void assess_modes(Assessment& state, const Evidence& seen) {
  const Modes& modes = seen.fit.modes();
  std::vector<size_t> live = modes.live();
  if (seen.goal.sparsity) modes.sort_by_magnitude(live);
  state.signal_power = state.signal_variance = state.spectrum.total;
  state.inside.reserve(live.size());
  for (const size_t i : live) {
    const Mode& mode = modes[i];
    const WeighedMode weighed = weigh_mode(i, seen, state);
    const bool kept = is_worth_returning(i, weighed, seen, state);
    const bool has_room = mode.inside && state.inside.size() < seen.sparsity();
    state.signal_power += weighed.power;
    state.omitted_power += kept && has_room ? 0 : weighed.power;
    if (kept && mode.inside) state.inside.push_back(i);
    if (i == Modes::constant) continue;
    state.signal_variance += weighed.power;
    state.worst_error = std::max(state.worst_error, weighed.error);
    state.has_imprecise_mode |= has_room && is_imprecise(mode, weighed, state);
    if (!kept || (!mode.inside && !weighed.large)) continue;
    ++state.varying;
    state.variance += weighed.power;
    state.faintest = std::min(state.faintest, weighed.size);
    if (mode.inside) continue;
    state.outside.push_back(i);
    state.outside_power += weighed.power;
  }
  modes.sort_by_magnitude(state.outside);
}

/// Whether the spectrum has a peak that is certainly real, and above the threshold.
inline bool has_target(const Assessment& state) {
  return state.spectrum.largest > std::max(state.threshold, state.spectrum.certain);
}

/// Whether the modes that are left blur the coefficients, and so the ranking at the cutoff.
inline bool is_ranking_blurred(const Evidence& seen, const Assessment& state) {
  return !state.resolved && state.varying > 0 &&
         state.spectrum.total > square(standard::ranking * state.cutoff) * seen.fit.evidence();
}

/// Sets the amplitude above which a peak must be chased, and the cutoff of `sparsity`.
inline void assess_threshold(Assessment& state, const Evidence& seen) {
  const bool bottomless = !state.resolved && !seen.min_amplitude();
  state.threshold = (bottomless && approximates(seen.goal) ? state.artefact : state.amplitude) / 2;
  const bool more_remain = bottomless || has_target(state);
  if (!seen.goal.sparsity || state.inside.size() < seen.sparsity() + (more_remain ? 0 : 1)) return;
  state.cutoff = std::abs(seen.fit.modes()[state.inside[seen.sparsity() - 1]].coefficient);
  state.threshold = std::max(state.threshold, standard::tie * state.cutoff);
  state.has_imprecise_mode |= is_ranking_blurred(seen, state);
}

inline size_t count_targets(const Assessment& state) {
  if (!has_target(state)) return 0;
  const std::vector<double>& peaks = state.spectrum.peaks;
  const auto below =
      std::lower_bound(peaks.begin(), peaks.end(), state.threshold, std::greater<>());
  return std::max<size_t>(1, static_cast<size_t>(below - peaks.begin()));
}

inline Assessment assess(const Evidence& seen, ResidualSpectrum reading) {
  Assessment state;
  const Modes& modes = seen.fit.modes();
  state.jump = seen.probes.jump(seen.probes.sigma);
  if (seen.fit.spectrum() != nullptr) {
    state.spectrum = std::move(reading);
  } else if (seen.whole_band_error.count() > 0) {
    state.spectrum.total = state.spectrum.floor = seen.whole_band_error.power();
    state.spectrum.resolution = seen.whole_band_error.count();
  } else {  // all modes count, and nothing is known of the rest
    state.artefact = seen.sampler.rounding_amplitude(0);
    state.inside =
        modes.live(std::abs(modes[Modes::constant].coefficient) > state.artefact ? 0 : 1);
    state.varying = modes.varying().size();
    return state;
  }
  assess_noise(state, seen);
  assess_modes(state, seen);
  if (seen.probes.boundary_tests.size() > 1) state.jump = seen.probes.jump(state.noise);
  assess_threshold(state, seen);
  state.has_imprecise_mode &= !state.exact() && seen.conventions.refits;
  state.targets = count_targets(state);
  state.allowed = allowed_power(seen.goal, state.signal_power, state.signal_variance);
  state.meets_tol = approximates(seen.goal) && state.has_spectrum() &&
                    state.within((1 + standard::tol_margin) * state.spectrum.total);
  return state;
}

}  // namespace msfft::detail
