// How a run ends, in words that say what to change.
#pragma once

#include <algorithm>
#include <string>

#include "msfft/core/ending.hpp"
#include "msfft/lattice/check/assessment.hpp"

namespace msfft::detail::messages {

inline constexpr const char* not_sparse =
    "f is not exactly sparse, or its frequencies lie outside the band. Set tol, sparsity or"
    " max_samples to approximate it, and check bandwidth and period.";
inline constexpr const char* unreadable =
    "What is left cannot be read: its frequencies may lie far outside the band or not be integers,"
    " or f may change over time. Check bandwidth and period.";
inline constexpr const char* unexplained =
    "f repeats its values but looks like white noise: it is not sparse, or its frequencies lie far"
    " outside the band. Check bandwidth and period, or pass noise if this is noise.";

MSFFT_COLD inline std::string band(const Evidence& seen, const Assessment& state) {
  if (state.outside.empty()) return "";
  const Int* w = seen.fit.modes().frequency(state.outside.front());
  size_t axis = 0;
  while (w[axis] == seen.band.wrap(axis, w[axis])) ++axis;
  return text(" At least ", state.outside.size(), " mode(s) of total RMS ",
              std::sqrt(state.outside_power), " lie outside the band; the largest has frequency ",
              w[axis], " on axis ", axis, ", which needs a bandwidth of ",
              2 * std::abs(w[axis]) + 1, ". A wider band would help; also check period.");
}

/// For a run that meets tol and r2, with a residual of this power.
MSFFT_COLD inline std::string within(const Evidence& seen, const Assessment& state, double power) {
  const auto share = [&](double of) { return of > 0 ? (power + state.omitted_power) / of : 0; };
  return text("At fresh points the relative L2 error is ", std::sqrt(share(state.signal_power)),
              " and a share of ", share(state.signal_variance),
              " of the variance is unexplained, within ", goal(seen.goal), ".", band(seen, state));
}

MSFFT_COLD inline std::string dense(size_t kept, size_t size, bool cut_short) {
  return text(
      "Took the dense FFT, since the grid is small or its spectrum not sparse enough, "
      "and kept ",
      kept, " of ", size, " coefficients.", cut_short ? " Raise sparsity to get more." : "");
}

inline constexpr const char* leakage =
    " The modes look like the leakage of tones that lie between bins, which find_tones measures.";

MSFFT_COLD inline std::string boundary(const Assessment& state) {
  if (state.jump == 0) return "";
  return text(" f jumps by about ", state.jump,
              " across the ends of its period, so the period is wrong, its frequencies are not "
              "integers, or it is not periodic; check period, give its ranges as inputs, or set "
              "max_samples to approximate f all the same.");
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
  return text(" The value at ", point(seen, seen.diagnostics.feature_point), " is off by ",
              seen.diagnostics.feature,
              " and repeats, so f has a narrow feature that the modes lack. Mend f there, or "
              "set tol or min_amplitude to allow for it.");
}

MSFFT_COLD inline std::string remainder(const Evidence& seen, const Assessment& state) {
  if (seen.sampler.variance() == 0) return constant(seen.sampler.count() - seen.sampler.failed());
  std::string message = text("Found ", state.inside.size(),
                             state.inside.size() == 1 ? " mode" : " modes", "; what is left ");
  const bool all_noise =
      state.resolved && state.error_power() <= 2 * state.spectrum.floor + square(state.artefact);
  if (seen.diagnostics.wander > state.noise) {
    message += text("changes from call to call, by about ", seen.diagnostics.wander,
                    ", and has no mode above ", state.amplitude, ".");
  } else if (all_noise && seen.diagnostics.feature == 0) {
    message +=
        text(state.rounding ? "is rounding error" : "is white noise", " of RMS ", state.noise, ".");
  } else {
    message +=
        text("has no mode above ", state.amplitude, ". Lower min_amplitude to look further.");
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
  if (seen.probes.fails_in_a_region(seen.sampler.failed_share())) {
    message += region(point(seen, failed_points(seen.store, 1).front()));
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
               state.jump > 0 ? boundary(state) : " " + cause + feature(seen, state),
               band(seen, state))};
}

MSFFT_COLD inline Ending untrusted(const Assessment& state) {
  return {Status::stalled, "The modes are not to be trusted:" + boundary(state)};
}

MSFFT_COLD inline Ending more_outside(const Evidence& seen, const Assessment& state) {
  return {Status::stalled, text("Found ", state.inside.size(),
                                " modes in the band, but f has more.", band(seen, state))};
}

MSFFT_COLD inline Ending huge_outliers() {
  return {Status::stalled,
          "Outliers are so large that f drowns in their rounding errors; return NaN for "
          "them, and omit those with nan_policy."};
}

MSFFT_COLD inline Ending out_of_budget(const Evidence& seen, const Assessment& state,
                                       const std::string& limit) {
  return {Status::budget,
          text(spent(limit).message, boundary(state), feature(seen, state), band(seen, state))};
}

}  // namespace msfft::detail::messages
