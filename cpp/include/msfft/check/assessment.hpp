// Weighs the census against what the caller asked for: which modes to return, and what to chase.
#pragma once

#include <algorithm>
#include <vector>

#include "msfft/measure/audit.hpp"
#include "msfft/measure/validation.hpp"
#include "msfft/solve/refit.hpp"

namespace msfft::detail {

/// Whether the goal is an error, and the squared error that it allows.
inline bool approximates(const Goal& goal) { return goal.tol || goal.r2; }
inline double allowed_power(const Goal& goal, double power, double variance) {
  if (!approximates(goal)) return 0;
  return std::min(goal.tol ? square(*goal.tol) * power : infinity,
                  goal.r2 ? (1 - *goal.r2) * variance : infinity);
}

/// All that the judge may see.
struct Evidence {
  const Options& goal;
  const Band& band;
  const Sampler& sampler;
  const Store& store;
  const Fit& fit;
  const Survey& survey;
  const Audit& audit;
  const Validation& validation;  ///< At the fit's held-out points, or at the last that it had.

  [[nodiscard]] size_t sparsity() const { return limit_of(goal.sparsity); }
  /// The least power a sample that a residual can have. On a grid the engine's own phases are
  /// exact only to N / 2^64.
  [[nodiscard]] double rounding_power() const {
    return square(0x1p-53 * std::max(1.0, band.grid() ? band.norm() * 0x1p-9 : 0)) *
           sampler.power();
  }
};

struct Assessment {
  Census census;          ///< It has no bins until one is taken.
  double noise = 0;       ///< Sigma.
  bool resolved = false;  ///< The census's floor is noise, not modes too many to tell apart.
  bool presumed = false;  ///< Nothing but its whiteness says so.
  bool rounding = false;  ///< The noise is rounding error.
  double artefact = 0;    ///< Rounding or drift can fake modes up to this amplitude.
  double amplitude = 0;   ///< The smallest mode worth finding.
  double threshold = 0;   ///< A bin above this must be chased.
  size_t targets = 0;     ///< The peaks above the threshold, if one of them is certainly real.
  double jump = 0;        ///< The RMS jump of f across the ends of its period.

  std::vector<size_t> inside;   ///< Modes that are borne out; ranked if there is a sparsity.
  std::vector<size_t> outside;  ///< The same, beyond the band.
  size_t varying = 0;           ///< Those of both that are not the constant...
  double variance = 0;          ///< ...their power...
  double faintest = infinity;   ///< ...and their least amplitude.
  double outside_power = 0;
  double worst_error = 0;  ///< The largest standard error of a coefficient.
  bool vague = false;      ///< A mode that may matter has too uncertain a coefficient.
  double cutoff = 0;  ///< The smallest amplitude returned, if `sparsity` leaves smaller modes out.
  double signal_power = 0;
  double signal_variance = 0;
  double allowed = 0;        ///< The squared error that tol and r2 allow.
  double omitted_power = 0;  ///< Of the known modes that are not to be returned.
  bool meets_tol = false;    ///< By the census alone.

  [[nodiscard]] bool has_census() const { return census.bins > 0; }
  [[nodiscard]] bool quiet() const { return targets == 0 || meets_tol; }
  /// Whether nothing but rounding error disturbs the modes that remain.
  [[nodiscard]] bool exact() const { return rounding && resolved; }
  [[nodiscard]] double error_power() const { return census.total + omitted_power; }

  /// Whether tol holds if the residual has this power. The modes outside the band are known only as
  /// well as the residual allows, and where a feature is rare their errors do not average out.
  [[nodiscard]] bool within(double power) const {
    return power + omitted_power + std::sqrt(outside_power * power) <= allowed;
  }

  /// Whether the census shows the top of a spectrum that goes on decaying below its floor.
  [[nodiscard]] bool decaying() const {
    return !resolved && !census.peaks.empty() && census.peaks.front() > 4 * census.peaks.back();
  }

  /// Whether the peaks are no larger than the coefficients' errors, and so may be just that.
  [[nodiscard]] bool peaks_may_be_errors() const {
    return resolved && !rounding && census.largest < standard::significance * worst_error;
  }

  /// A low one of the targets. The very smallest are sums of modes that partly cancel.
  [[nodiscard]] double small_target() const { return census.peaks[(targets - 1) * 9 / 10]; }
  [[nodiscard]] Background background() const {
    return {census.floor, std::max(census.total, census.floor)};
  }
};

/// The squared standard error of a coefficient, which `power` a sample disturbs. The constant may
/// rest on the census.
inline double error_variance(size_t i, const Fit& fit, double power) {
  if (fit.modes()[i].grown) return fit.modes()[i].variance;
  const bool centred = i == Modes::constant && fit.census() != nullptr;
  const double samples = std::max(fit.samples(), centred ? as_real(fit.census()->bins()) : 0);
  return std::max(fit.modes()[i].variance, samples > 0 ? power / samples : 0) / (1 - fit.overlap);
}

/// Whether the noise that the caller gave agrees with what was measured.
inline bool noise_confirmed(const Goal& goal, const Assessment& view) {
  return goal.noise &&
         ((view.rounding && *goal.noise == 0) || standard::noise_agrees(view.noise, *goal.noise));
}

inline void assess_noise(Assessment& view, const Evidence& seen) {
  const Modes& modes = seen.fit.modes();
  const Survey& survey = seen.survey;
  double phase_power = 0;
  double largest = 0;
  for (size_t i = Modes::constant + 1; i < modes.size(); ++i) {
    phase_power +=
        square(modes[i].reach) * as_real(seen.band.dim()) * power_of(modes[i].coefficient);
    largest = std::max(largest, power_of(modes[i].coefficient));
  }
  const double drift = seen.audit.wander > 0 ? seen.audit.slight_gain() : 0;
  view.artefact = std::max({survey.rounding_amplitude, seen.sampler.rounding_amplitude(phase_power),
                            std::min(2 * standard::deviations * drift, 0.25) * std::sqrt(largest)});
  const double floor = std::sqrt(view.census.floor);
  if (!view.has_census()) {  // scattered points cannot tell noise from small modes
    view.resolved = view.rounding = floor <= view.artefact;
    view.noise = view.resolved ? floor : survey.sigma;
  } else if (survey.kind == NoiseKind::unknown) {
    const double least = standard::same_noise * std::sqrt(seen.rounding_power());
    view.rounding =
        floor <= std::max({standard::rounding_share * survey.spread, view.artefact, least});
    // A function's values can be had again, so under tol none that repeats passes for noise.
    const bool white = seen.goal.noise ? floor < standard::same_noise * *seen.goal.noise
                                       : !seen.audit.structured &&
                                             (!approximates(seen.goal) || seen.store.fixed());
    view.resolved = view.rounding || white;
    view.noise = view.resolved ? floor : seen.goal.noise.value_or(0);
    view.presumed = view.resolved && 4 * floor > view.artefact && !noise_confirmed(seen.goal, view);
    if (view.rounding) view.artefact = std::max(view.artefact, 4 * floor);
  } else {
    // The less closely the survey knows a kind of noise, the more the floor may exceed it.
    const double slack = survey.kind == NoiseKind::random ? 1.3 : 2;
    view.rounding = survey.kind == NoiseKind::rounding;
    const double given = seen.goal.noise.value_or(0);
    const double sigma =
        std::max(survey.sigma, standard::noise_agrees(survey.sigma, given) ? given : 0);
    view.resolved = floor < std::max(slack * sigma, view.artefact);
    view.noise = view.resolved ? floor : survey.sigma;
  }
  const double usual = seen.goal.paper ? 1 : standard::amplitude_share * view.noise;
  view.amplitude = std::max(seen.goal.min_amplitude.value_or(usual), view.artefact);
}

/// Estimates scatter about the smallest amplitude wanted, and the paper's more so.
inline double least_returned(const Options& goal, const Assessment& view) {
  return view.amplitude * (goal.paper ? 0.5 : 0.9);
}

/// Every run tests a constant, so a small one needs more: the census must see it too.
inline bool seconds_constant(const Census& census, const Mode& constant, bool large) {
  const double score = large ? standard::confidence : standard::significance + 1;
  return power_of(constant.coefficient + census.offset) * census.resolution >
         square(score) * census.total;
}

/// The census vouches only for `large` modes; a small one needs two rounds behind it. Where only
/// the error counts, a mode that growth has shrunk helps even if it may not be there. A census
/// without a peak worth finding can end the run, whose modes then claim to be those of f.
inline bool is_worth_returning(const Mode& mode, bool significant, bool large, const Options& goal,
                               const Assessment& view) {
  const bool finished =
      view.resolved || (view.has_census() && view.census.largest <= view.amplitude / 2);
  const bool welcome = !goal.min_amplitude && !goal.paper && (!finished || approximates(goal));
  if (mode.grown && (welcome || (goal.max_samples && !goal.min_amplitude))) return true;
  return significant && (large || (welcome && mode.support > square(standard::deviations)));
}

/// Sorts the modes that are significant and worth returning into inside and outside.
inline void assess_modes(Assessment& view, const Evidence& seen) {
  const Modes& modes = seen.fit.modes();
  const Options& goal = seen.goal;
  std::vector<size_t> live = modes.live();
  if (goal.sparsity) modes.sort_by_magnitude(live);
  const double wanted = least_returned(goal, view);
  const double drift = square(seen.audit.offset);
  view.signal_power = view.signal_variance = view.census.total;
  view.inside.reserve(live.size());
  for (const size_t i : live) {
    const bool constant = i == Modes::constant;
    const double power = power_of(modes[i].coefficient);
    const double size = std::sqrt(power);
    const double error =
        std::sqrt(error_variance(i, seen.fit, constant ? view.census.total : view.census.floor) +
                  (constant ? drift : 0));
    const bool large = size + standard::significance * error >= wanted;
    const bool significant = size > standard::significance * error || (goal.paper && !constant);
    const bool kept = size > view.artefact / 2 &&
                      (constant ? significant && (size >= wanted ||
                                                  seconds_constant(view.census, modes[i], large))
                                : is_worth_returning(modes[i], significant, large, goal, view));
    const bool ranked = modes[i].inside && view.inside.size() < seen.sparsity();
    view.signal_power += power;
    view.omitted_power += kept && ranked ? 0 : power;
    if (kept && modes[i].inside) view.inside.push_back(i);
    if (constant) continue;
    view.signal_variance += power;
    view.worst_error = std::max(view.worst_error, error);
    view.vague |= ranked && large && (significant || !modes[i].grown) &&
                  error > standard::precision * std::max(size, view.amplitude);
    if (!kept || (!modes[i].inside && !large)) continue;
    ++view.varying;
    view.variance += power;
    view.faintest = std::min(view.faintest, size);
    if (modes[i].inside) continue;
    view.outside.push_back(i);
    view.outside_power += power;
  }
  modes.sort_by_magnitude(view.outside);
}

inline Assessment assess(const Evidence& seen, Census reading) {
  Assessment view;
  const Options& goal = seen.goal;
  const Modes& modes = seen.fit.modes();
  view.jump = seen.survey.jump(seen.survey.sigma);
  if (seen.fit.census() != nullptr) {
    view.census = std::move(reading);
  } else if (seen.validation.count() > 0) {
    view.census.total = view.census.floor = seen.validation.power();
    view.census.resolution = seen.validation.count();
  } else {  // all modes count, and nothing is known of the rest
    view.artefact = seen.sampler.rounding_amplitude(0);
    view.inside = modes.live(std::abs(modes[Modes::constant].coefficient) > view.artefact ? 0 : 1);
    view.varying = modes.varying().size();
    return view;
  }
  assess_noise(view, seen);
  assess_modes(view, seen);
  if (seen.survey.seams.size() > 1) view.jump = seen.survey.jump(view.noise);
  const Census& census = view.census;
  const bool unlimited = !view.resolved && !goal.min_amplitude && !goal.paper;
  view.threshold = (unlimited && approximates(goal) ? view.artefact : view.amplitude) / 2;
  const bool more = unlimited || census.largest > std::max(view.threshold, census.certain);
  if (goal.sparsity && view.inside.size() >= seen.sparsity() + (more ? 0 : 1)) {
    view.cutoff = std::abs(modes[view.inside[seen.sparsity() - 1]].coefficient);
    view.threshold = std::max(view.threshold, standard::tie * view.cutoff);
    // The tail blurs the coefficients, and so the ranking at the cutoff.
    view.vague |= !view.resolved &&
                  census.total > square(standard::ranking * view.cutoff) * seen.fit.evidence() &&
                  view.varying > 0;
  }
  view.vague &= !view.exact() && !goal.paper;
  if (census.largest > std::max(view.threshold, census.certain)) {
    const auto below = std::lower_bound(census.peaks.begin(), census.peaks.end(), view.threshold,
                                        std::greater<>());
    view.targets = std::max<size_t>(1, static_cast<size_t>(below - census.peaks.begin()));
  }
  view.allowed = allowed_power(goal, view.signal_power, view.signal_variance);
  view.meets_tol = approximates(goal) && view.has_census() &&
                   view.within((1 + standard::tol_margin) * census.total);
  return view;
}

}  // namespace msfft::detail
