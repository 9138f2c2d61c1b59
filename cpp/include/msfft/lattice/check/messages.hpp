// How a run ends, in words that say what to change. None asks for an option that is set already.
#pragma once

#include <algorithm>
#include <string>

#include "msfft/core/ending.hpp"
#include "msfft/lattice/check/assessment.hpp"
#include "msfft/lattice/check/wider_band.hpp"

namespace msfft::detail::messages {

MSFFT_COLD inline std::string not_sparse(const Goal& goal) {
  const std::string cause = "f is not exactly sparse, or its frequencies lie outside the band. ";
  if (has_goal(goal)) return cause + "Check bandwidth and period, or " + ask_for_less(goal) + ".";
  return text(cause, goal.max_samples ? "Set tol or sparsity" : "Set tol, sparsity or max_samples",
              " to approximate it, and check bandwidth and period.");
}

inline constexpr const char* unreadable =
    "What is left cannot be read: its frequencies may lie far outside the band or not be integers,"
    " or f may change over time. Check bandwidth and period.";

MSFFT_COLD inline std::string unexplained(const Goal& goal) {
  return text(
      "f repeats its values but looks like white noise: it is not sparse, or its frequencies lie "
      "far"
      " outside the band. Check bandwidth and period, ",
      goal.noise ? "and that noise is right." : "or pass noise if this is noise.");
}

MSFFT_COLD inline std::string narrow_for(const Goal& of) {
  return text("The band is too narrow for ", goal(of), ".");
}

/// The modes outside the band, which count as error.
MSFFT_COLD inline std::string outside(const Evidence& seen, const Assessment& state) {
  if (state.outside.empty()) return "";
  const Int* w = seen.fit.modes().frequency(state.outside.front());
  size_t axis = 0;
  while (w[axis] == seen.band.wrap(axis, w[axis])) ++axis;
  return text(" At least ", state.outside.size(), " mode(s) of total RMS ",
              std::sqrt(state.outside_power), " lie outside the band; the largest has frequency ",
              w[axis], " on axis ", axis, ".");
}

/// The same for a run that has failed. A bandwidth is named only if it is likely to be enough, and
/// none is for the modes of a jump.
MSFFT_COLD inline std::string band(const Evidence& seen, const Assessment& state) {
  if (state.outside.empty() || state.jump > 0) return outside(seen, state);
  const std::string help = outside(seen, state) + " A wider band would help";
  if (knows_all_that_matters(seen, state))
    return text(help, ": a bandwidth of ", bandwidth_for_known_modes(seen, state), " holds them.");
  if (const auto width = bandwidth_by_decay(seen, state))
    return text(help, ": by the decay of the modes, a bandwidth of ", *width, " should do.");
  return help + ", but more modes may lie further out, so widen it several times over.";
}

MSFFT_COLD inline std::string errors(const Result& result) {
  return text("the relative L2 error is ", relative_error(result), " and a share of ",
              1 - result.r2, " of the variance is unexplained");
}

/// For a run that meets tol and r2.
MSFFT_COLD inline std::string within(const Evidence& seen, const Assessment& state,
                                     const Result& result) {
  return text("At fresh points ", errors(result), ", within ", goal(seen.goal), ".",
              outside(seen, state));
}

/// For a success that has ended short of them.
MSFFT_COLD inline std::string short_of(const Goal& of, const Result& result, const char* cause) {
  return text(" The goal of ", goal(of), " is not met, since ", cause, ": ", errors(result), ".");
}

/// For a run that has found all the modes that it looks for, which do not meet them.
MSFFT_COLD inline std::string too_few_modes(const Evidence& seen, const Assessment& state,
                                            const Result& result) {
  const std::string fact =
      text("The modes fall short of ", goal(seen.goal), ": ", errors(result), ".");
  if (!state.outside.empty()) return fact + band(seen, state);
  if (result.dense || state.amplitude <= state.artefact)
    return text(fact, " The samples show no more modes, so ", ask_for_less(seen.goal), ".");
  return text(fact, " Set min_amplitude under ", state.amplitude, " to look further, or ",
              ask_for_less(seen.goal), ".");
}

MSFFT_COLD inline std::string dense(size_t kept, size_t size) {
  return text(
      "Took the dense FFT, since the grid is small or its spectrum not sparse enough, "
      "and kept ",
      kept, " of ", size, " coefficients.");
}

inline const char* more_coefficients(bool out_of_memory) {
  return out_of_memory ? " The memory has no room for more." : " Raise sparsity to get more.";
}

/// find_tones takes one axis only.
MSFFT_COLD inline std::string leakage(const Band& band) {
  return text(" The modes look like the leakage of tones that lie between bins",
              band.dim() == 1 ? ", which find_tones measures." : ".");
}

MSFFT_COLD inline std::string boundary(const Goal& goal, const Assessment& state) {
  if (state.jump == 0) return "";
  return text(" f jumps by about ", state.jump,
              " across the ends of its period, so the period is wrong, its frequencies are not "
              "integers, or it is not periodic; check period, ",
              goal.max_samples
                  ? "or give its ranges as inputs."
                  : "give its ranges as inputs, or set max_samples to approximate f all the same.");
}

/// The options that make a run put up with a narrow feature.
inline const char* allowing_a_feature(const Options& goal) {
  return approximates(goal) || goal.paper ? "min_amplitude" : "tol or min_amplitude";
}

MSFFT_COLD inline std::string point(const Evidence& seen, const Point& at) {
  return name_point(RoundPlan::of_points(seen.band, {at}).design(), 0, seen.goal.period);
}

/// While modes are still missing, their sum has peaks of its own. A sample that is off then shows a
/// feature only if it is off by a good part of how much f varies.
MSFFT_COLD inline std::string feature(const Evidence& seen, const Assessment& state) {
  const double least =
      state.resolved ? 0 : standard::feature_share * std::sqrt(seen.sampler.variance());
  if (!seen.diagnostics.current || seen.diagnostics.feature <= least) return "";
  return text(
      " The value at ", point(seen, seen.diagnostics.feature_point), " is off by ",
      seen.diagnostics.feature, " and repeats, so f has a narrow feature that the modes lack",
      seen.goal.min_amplitude
          ? ", which min_amplitude allows."
          : text(". Mend f there, or set ", allowing_a_feature(seen.goal), " to allow for it."));
}

/// Whether the error of a result is about that of the noise, as far as the spectrum can tell.
inline bool is_all_noise(const Assessment& state, const Result& result) {
  const double chance = standard::deviations / std::sqrt(state.spectrum.resolution);
  const double most = std::min(standard::only_noise + chance, standard::only_noise_bound);
  return state.resolved &&
         square(result.residual) <= most * state.spectrum.floor + square(state.artefact);
}

MSFFT_COLD inline std::string remainder(const Evidence& seen, const Assessment& state,
                                        const Result& result) {
  if (seen.sampler.variance() == 0) return constant(seen.sampler.count() - seen.sampler.failed());
  std::string message =
      text("Found ", result.size(), result.size() == 1 ? " mode" : " modes", "; what is left ");
  if (seen.diagnostics.wander > state.noise) {
    message += text("changes from call to call, by about ", seen.diagnostics.wander,
                    ", and has no mode above ", state.amplitude, ".");
  } else if (is_all_noise(state, result) && seen.diagnostics.feature == 0) {
    message += text(state.rounding ? "is rounding error" : "is white noise", " of RMS ",
                    state.rounding ? result.residual : state.noise, ".");
  } else {
    message += text("has an RMS of ", result.residual, ", and no mode above ", state.amplitude,
                    ". A min_amplitude under that looks further.");
  }
  if (seen.goal.noise && !noise_confirmed(seen.goal, state))
    message += text(" The noise measures ", state.noise, ", not noise=", *seen.goal.noise, ".");
  return message;
}

MSFFT_COLD inline std::string outliers(const Evidence& seen) {
  if (seen.store.replaced() == 0) return "";
  return text(" ", seen.store.replaced(),
              " outlier(s) did not repeat and were replaced, which moved the mean by ",
              std::abs(seen.store.replaced_sum()) / as_real(seen.sampler.count()), ".");
}

/// What holds for any ending: failed runs, outliers, and modes beyond max_order.
MSFFT_COLD inline std::string notes(const Evidence& seen, const Assessment& state) {
  std::string message = seen.store.is_array()
                            ? gaps(seen.sampler.failed())
                            : failures(seen.sampler.failed(), seen.sampler.count());
  if (seen.fails_in_a_region()) {
    const std::string example = point(seen, failed_points(seen.store, 1).front());
    message += guesses_in_a_region(seen, state)
                   ? region(example)
                   : text(" They fill a whole region, around ", example,
                          " for one, into which the modes continue f.");
  }
  message += outliers(seen);
  Int order = 0;
  for (size_t k = 0; seen.goal.max_order && k < state.inside.size(); ++k) {
    const Int* w = seen.fit.modes().frequency(state.inside[k]);
    order = std::max<Int>(
        order, std::count_if(w, w + seen.band.dim(), [](Int entry) { return entry != 0; }));
  }
  if (order > seen.goal.max_order.value_or(0))
    message += text(" Modes of order up to ", order,
                    " exceed max_order=", seen.goal.max_order.value_or(0), ".");
  return message;
}

MSFFT_COLD inline Ending stalled(const Evidence& seen, const Assessment& state,
                                 const std::string& cause) {
  return {Status::stalled,
          text("More samples stopped helping.",
               state.jump > 0 ? boundary(seen.goal, state) : " " + cause + feature(seen, state),
               band(seen, state))};
}

MSFFT_COLD inline Ending untrusted(const Evidence& seen, const Assessment& state) {
  return {Status::stalled, "The modes are not to be trusted:" + boundary(seen.goal, state)};
}

MSFFT_COLD inline Ending more_outside(const Evidence& seen, const Assessment& state) {
  return {Status::stalled, text("Found ", state.inside.size(),
                                " modes in the band, but f has more.", band(seen, state))};
}

MSFFT_COLD inline Ending huge_outliers(NanPolicy policy) {
  return {Status::stalled,
          text("Outliers are so large that f drowns in their rounding errors; return NaN for them",
               policy == NanPolicy::omit ? "." : ", and pass nan_policy=\"omit\".")};
}

MSFFT_COLD inline Ending out_of_budget(const Evidence& seen, const Assessment& state,
                                       const std::string& limit) {
  return {Status::budget, text(spent(limit, seen.goal).message, boundary(seen.goal, state),
                               feature(seen, state), band(seen, state))};
}

}  // namespace msfft::detail::messages
