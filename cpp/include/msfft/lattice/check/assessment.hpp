// Weighs the spectrum against what the caller asked for: which modes to return, and what to chase.
#pragma once

#include <algorithm>
#include <optional>
#include <vector>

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
  double kept_share = 0.9;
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
  /// exact only to N / 2^64.
  [[nodiscard]] double rounding_power() const {
    return square(0x1p-53 * std::max(1.0, band.grid() ? band.norm() * 0x1p-9 : 0)) *
           sampler.power();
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

inline void assess_noise(Assessment& state, const Evidence& seen) {
  const Modes& modes = seen.fit.modes();
  const ProbeSummary& probes = seen.probes;
  double phase_power = 0;
  double largest = 0;
  for (size_t i = Modes::constant + 1; i < modes.size(); ++i) {
    phase_power +=
        square(modes[i].reach) * as_real(seen.band.dim()) * power_of(modes[i].coefficient);
    largest = std::max(largest, power_of(modes[i].coefficient));
  }
  const double drift = seen.diagnostics.wander > 0 ? seen.diagnostics.slight_gain() : 0;
  state.artefact =
      std::max({probes.rounding_amplitude, seen.sampler.rounding_amplitude(phase_power),
                std::min(2 * standard::deviations * drift, 0.25) * std::sqrt(largest)});
  const double floor = std::sqrt(state.spectrum.floor);
  if (!state.has_spectrum()) {  // scattered points cannot tell noise from small modes
    state.resolved = state.rounding = floor <= state.artefact;
    state.noise = state.resolved ? floor : probes.sigma;
  } else if (probes.kind == NoiseKind::unknown) {
    const double least = standard::same_noise * std::sqrt(seen.rounding_power());
    state.rounding =
        floor <= std::max({standard::rounding_share * probes.spread, state.artefact, least});
    // A function's values can be had again, so under tol none that repeats passes for noise.
    const bool white = seen.goal.noise ? floor < standard::same_noise * *seen.goal.noise
                                       : !seen.diagnostics.structured &&
                                             (!approximates(seen.goal) || seen.store.is_array());
    state.resolved = state.rounding || white;
    state.noise = state.resolved ? floor : seen.goal.noise.value_or(0);
    state.noise_unconfirmed =
        state.resolved && 4 * floor > state.artefact && !noise_confirmed(seen.goal, state);
    if (state.rounding) state.artefact = std::max(state.artefact, 4 * floor);
  } else {
    // The less closely the probes knows a kind of noise, the more the floor may exceed it.
    const double slack = probes.kind == NoiseKind::random ? 1.3 : 2;
    state.rounding = probes.kind == NoiseKind::rounding;
    const double given = seen.goal.noise.value_or(0);
    const double sigma =
        std::max(probes.sigma, standard::noise_agrees(probes.sigma, given) ? given : 0);
    state.resolved = floor < std::max(slack * sigma, state.artefact);
    state.noise = state.resolved ? floor : probes.sigma;
  }
  const double usual = standard::amplitude_share * state.noise;
  state.amplitude = std::max(seen.min_amplitude().value_or(usual), state.artefact);
}

/// Every run tests a constant, so a small one needs more: the spectrum must see it too.
inline bool seconds_constant(const ResidualSpectrum& spectrum, const Mode& constant, bool large) {
  const double score = large ? standard::confidence : standard::significance + 1;
  return power_of(constant.coefficient + spectrum.offset) * spectrum.resolution >
         square(score) * spectrum.total;
}

/// The spectrum vouches only for `large` modes; a small one needs two rounds behind it. Where only
/// the error counts, a shrunk mode of a series helps even if it may not be there. A spectrum
/// without a peak worth finding can end the run, whose modes then claim to be those of f.
inline bool is_worth_returning(const Mode& mode, bool significant, bool large, const Evidence& seen,
                               const Assessment& state) {
  const Options& goal = seen.goal;
  const bool finished =
      state.resolved || (state.has_spectrum() && state.spectrum.largest <= state.amplitude / 2);
  const bool welcome = !seen.min_amplitude() && (!finished || approximates(goal));
  if (mode.from_series && (welcome || (goal.max_samples && !goal.min_amplitude))) return true;
  return significant && (large || (welcome && mode.support > square(standard::deviations)));
}

/// Sorts the modes that are significant and worth returning into inside and outside.
inline void assess_modes(Assessment& state, const Evidence& seen) {
  const Modes& modes = seen.fit.modes();
  const Options& goal = seen.goal;
  std::vector<size_t> live = modes.live();
  if (goal.sparsity) modes.sort_by_magnitude(live);
  const double wanted = state.amplitude * seen.conventions.kept_share;
  const double drift = square(seen.diagnostics.offset);
  state.signal_power = state.signal_variance = state.spectrum.total;
  state.inside.reserve(live.size());
  for (const size_t i : live) {
    const bool constant = i == Modes::constant;
    const double power = power_of(modes[i].coefficient);
    const double size = std::sqrt(power);
    double variance =
        error_variance(i, seen.fit, constant ? state.spectrum.total : state.spectrum.floor);
    // A series may be better than its own tests showed. No mode is off by more than all that is
    // left.
    if (modes[i].from_series && seen.fit.spectrum() != nullptr)
      variance = std::min(variance, state.spectrum.total);
    const double error = std::sqrt(variance + (constant ? drift : 0));
    const bool large = size + standard::significance * error >= wanted;
    const bool significant =
        size > standard::significance * error || (!seen.conventions.refits && !constant);
    const bool kept = size > state.artefact / 2 &&
                      (constant ? significant && (size >= wanted ||
                                                  seconds_constant(state.spectrum, modes[i], large))
                                : is_worth_returning(modes[i], significant, large, seen, state));
    const bool ranked = modes[i].inside && state.inside.size() < seen.sparsity();
    state.signal_power += power;
    state.omitted_power += kept && ranked ? 0 : power;
    if (kept && modes[i].inside) state.inside.push_back(i);
    if (constant) continue;
    state.signal_variance += power;
    state.worst_error = std::max(state.worst_error, error);
    state.has_imprecise_mode |= ranked && large && (significant || !modes[i].from_series) &&
                                error > standard::precision * std::max(size, state.amplitude);
    if (!kept || (!modes[i].inside && !large)) continue;
    ++state.varying;
    state.variance += power;
    state.faintest = std::min(state.faintest, size);
    if (modes[i].inside) continue;
    state.outside.push_back(i);
    state.outside_power += power;
  }
  modes.sort_by_magnitude(state.outside);
}

inline Assessment assess(const Evidence& seen, ResidualSpectrum reading) {
  Assessment state;
  const Options& goal = seen.goal;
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
  const ResidualSpectrum& spectrum = state.spectrum;
  const bool unlimited = !state.resolved && !seen.min_amplitude();
  state.threshold = (unlimited && approximates(goal) ? state.artefact : state.amplitude) / 2;
  const bool more = unlimited || spectrum.largest > std::max(state.threshold, spectrum.certain);
  if (goal.sparsity && state.inside.size() >= seen.sparsity() + (more ? 0 : 1)) {
    state.cutoff = std::abs(modes[state.inside[seen.sparsity() - 1]].coefficient);
    state.threshold = std::max(state.threshold, standard::tie * state.cutoff);
    // The tail blurs the coefficients, and so the ranking at the cutoff.
    state.has_imprecise_mode |=
        !state.resolved &&
        spectrum.total > square(standard::ranking * state.cutoff) * seen.fit.evidence() &&
        state.varying > 0;
  }
  state.has_imprecise_mode &= !state.exact() && seen.conventions.refits;
  if (spectrum.largest > std::max(state.threshold, spectrum.certain)) {
    const auto below = std::lower_bound(spectrum.peaks.begin(), spectrum.peaks.end(),
                                        state.threshold, std::greater<>());
    state.targets = std::max<size_t>(1, static_cast<size_t>(below - spectrum.peaks.begin()));
  }
  state.allowed = allowed_power(goal, state.signal_power, state.signal_variance);
  state.meets_tol = approximates(goal) && state.has_spectrum() &&
                    state.within((1 + standard::tol_margin) * spectrum.total);
  return state;
}

}  // namespace msfft::detail
