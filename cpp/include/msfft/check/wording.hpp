// How a run ends, in words that say what to change.
#pragma once

#include <algorithm>
#include <string>

#include "msfft/check/assessment.hpp"
#include "msfft/measure/findings.hpp"

namespace msfft::detail {

struct Ending {
  Status status;
  std::string message;
};

namespace wording {

inline constexpr const char* not_sparse =
    "f is not exactly sparse, or its frequencies lie outside the band. Set tol, sparsity or"
    " max_samples to approximate it, and check bandwidth and period.";
inline constexpr const char* unreadable =
    "What is left cannot be read: its frequencies may lie far outside the band or not be integers,"
    " or f may change over time. Check bandwidth and period.";
inline constexpr const char* unexplained =
    "f repeats its values but looks like white noise: it is not sparse, or its frequencies lie far"
    " outside the band. Check bandwidth and period, or pass noise if this is noise.";

inline std::string band(const Evidence& seen, const Assessment& view) {
  if (view.outside.empty()) return "";
  const Int* w = seen.fit.modes().frequency(view.outside.front());
  size_t axis = 0;
  while (w[axis] == seen.band.wrap(axis, w[axis])) ++axis;
  return text(" At least ", view.outside.size(), " mode(s) of total RMS ",
              std::sqrt(view.outside_power), " lie outside the band; the largest has frequency ",
              w[axis], " on axis ", axis, ", which needs a bandwidth of ",
              2 * std::abs(w[axis]) + 1, ". A wider band would help; also check period.");
}

inline std::string goal(const Goal& goal) {
  std::ostringstream words;
  if (goal.tol) words << "tol=" << *goal.tol << (goal.r2 ? " and " : "");
  words.precision(12);
  if (goal.r2) words << "r2=" << *goal.r2;
  return words.str();
}

/// The ending of a run that meets tol and r2, with a residual of this power.
inline Ending within(const Evidence& seen, const Assessment& view, double power) {
  const auto share = [&](double of) { return of > 0 ? (power + view.omitted_power) / of : 0; };
  return {Status::converged,
          text("At fresh points the relative L2 error is ", std::sqrt(share(view.signal_power)),
               " and a share of ", share(view.signal_variance),
               " of the variance is unexplained, within ", goal(seen.goal), ".", band(seen, view))};
}

inline std::string tested(const Findings& fit) {
  if (fit.variance == 0 || fit.validation.count() == 0)
    return "The points give one value, and so the mean.";
  if (!fit.explains)
    return "No mode predicts the points that were held out better than the mean does.";
  return text("At ", static_cast<Int>(fit.validation.count()),
              " points that were held out, the fit leaves a share of ",
              (fit.validation.power() + fit.omitted) / fit.variance,
              " of the variance unexplained.");
}

inline std::string largest(double cutoff, size_t sparsity) {
  return text("Found the largest modes; others under ", cutoff,
              " remain. Raise sparsity=", sparsity, " to get them.");
}

inline std::string constant(Int points) {
  return text("f has the same value at all ", points,
              " points sampled. A narrow feature could still lie between them.");
}

inline std::string remainder(const Findings& fit, bool exact) {
  if (fit.variance == 0) return constant(static_cast<Int>(fit.points));
  return text("Found ", fit.varying, " mode(s) besides the mean; what is left is ",
              exact ? "rounding error" : "noise", " of RMS ", std::sqrt(fit.validation.power()),
              ".");
}

inline Ending out_of_reach(const Goal& wanted, const Findings& fit) {
  const bool noisy = fit.pairs > 0 && 4 * square(fit.noise) > fit.validation.power();
  return {Status::stalled, text("More samples help too slowly to meet ", goal(wanted), ": ",
                                noisy ? text("f has noise of RMS ", fit.noise)
                                      : "f may have jumps or kinks, or need a larger bandwidth",
                                ". Ask for less, or set max_samples to go on.")};
}

inline constexpr const char* leakage =
    " The modes look like the leakage of tones that lie between bins, which find_tones measures.";

inline std::string gaps(Int count) {
  return count > 0 ? text(" ", count, " of the entries read are gaps, and were left out.") : "";
}

inline std::string tones(const ToneFindings& found) {
  std::ostringstream words;
  words << "Found " << found.count << (found.count == 1 ? " tone." : " tones.");
  if (!found.unsteady.empty()) {
    const auto [frequency, change] = found.unsteady.front();
    words.precision(8);
    words << " The one at " << frequency << " is not steady: "
          << text(
                 "it drifts, decays or stops, or is several that the record is too short to "
                 "resolve. It changes by ",
                 change, " times its amplitude, which r2 counts as unexplained.");
    if (found.unsteady.size() > 1) words << " So do " << found.unsteady.size() - 1 << " more.";
    words << " Try a part of the record.";
  } else if (found.coloured) {
    words << " What is left is not white: it holds coloured noise, a trend, or tones that are not "
             "steady but drift, decay or stop.";
  }
  return words.str();
}

inline Ending no_room(const ToneFindings& found, bool capped) {
  return {Status::budget, tones(found) + (capped ? " max_samples" : " The memory") +
                              " leaves no room to read enough to be sure of that. Raise it, or ask "
                              "for less with min_amplitude or max_tones."};
}

inline Ending mostly_failed() {
  return {Status::stalled, "f fails in a region that is most of its domain; narrow that."};
}

inline Ending mostly_gaps() {
  return {Status::stalled, "Most of the array is gaps; pass a part of it that has values."};
}

inline Ending too_small() {
  return {Status::stalled,
          text("The values are under ", 1 / largest_value, ", too small to square; rescale them.")};
}

inline std::string region(const std::string& point) {
  return text(" They fill a whole region, around ", point,
              " for one. There the modes are a guess.");
}

inline Ending unfinished() { return {Status::stopped, "The run is not finished."}; }

inline Ending stopped() {
  return {Status::stopped, "The callback stopped the run; the modes may be incomplete."};
}

inline std::string failures(Int failed, Int count) {
  return failed > 0 ? text(" ", failed, " of ", count, " runs failed and were left out.") : "";
}

inline std::string seam(const Assessment& view) {
  if (view.jump == 0) return "";
  return text(" f jumps by about ", view.jump,
              " across the ends of its period, so the period is wrong, its frequencies are not "
              "integers, or it is not periodic; check period, give its ranges as inputs, or set "
              "max_samples to approximate f all the same.");
}

inline std::string point(const Evidence& seen, const Point& at) {
  return name_point(RoundPlan::of_points(seen.band, {at}).design(), 0, seen.goal.period);
}

inline std::string feature(const Evidence& seen) {
  if (!seen.audit.current || seen.audit.feature == 0) return "";
  return text(" The value at ", point(seen, seen.audit.feature_point), " is off by ",
              seen.audit.feature, " and repeats, so f has a narrow feature that the modes lack.");
}

inline std::string remainder(const Evidence& seen, const Assessment& view) {
  if (seen.sampler.variance() == 0) return constant(seen.sampler.count() - seen.sampler.failed());
  std::string message = text("Found ", view.inside.size(),
                             view.inside.size() == 1 ? " mode" : " modes", "; what is left ");
  const bool all_noise =
      view.resolved && view.error_power() <= 2 * view.census.floor + square(view.artefact);
  if (seen.audit.wander > view.noise) {
    message += text("changes from call to call, by about ", seen.audit.wander,
                    ", and has no mode above ", view.amplitude, ".");
  } else if (all_noise && seen.audit.feature == 0) {
    message +=
        text(view.rounding ? "is rounding error" : "is white noise", " of RMS ", view.noise, ".");
  } else {
    message += text("has no mode above ", view.amplitude, ". Lower min_amplitude to look further.");
  }
  if (seen.goal.noise && !noise_confirmed(seen.goal, view))
    message += text(" The noise measures ", view.noise, ", not noise=", *seen.goal.noise, ".");
  return message;
}

/// What holds for any ending: failed runs, outliers, and modes beyond max_order.
inline std::string notes(const Evidence& seen, const Assessment& view) {
  std::string message = seen.store.fixed() ? gaps(seen.sampler.failed())
                                           : failures(seen.sampler.failed(), seen.sampler.count());
  if (seen.survey.fails_in_a_region(seen.sampler.failed_share())) {
    message += region(point(seen, failed_points(seen.store, 1).front()));
  }
  if (seen.store.replaced() > 0) {
    message += text(" ", seen.store.replaced(),
                    " outlier(s) did not repeat and were replaced, which moved the mean by ",
                    std::abs(seen.store.replaced_sum()) / as_real(seen.sampler.count()), ".");
  }
  Int order = 0;
  for (size_t k = 0; seen.goal.max_order && k < view.inside.size(); ++k) {
    const Int* w = seen.fit.modes().frequency(view.inside[k]);
    order = std::max<Int>(
        order, std::count_if(w, w + seen.band.dim(), [](Int entry) { return entry != 0; }));
  }
  if (order > seen.goal.max_order.value_or(0))
    message += text(" Modes of order up to ", order,
                    " exceed max_order=", seen.goal.max_order.value_or(0), ".");
  return message;
}

inline Ending stalled(const Evidence& seen, const Assessment& view, const std::string& cause) {
  return {Status::stalled,
          text("More samples stopped helping.",
               view.jump > 0 ? seam(view) : " " + cause + feature(seen), band(seen, view))};
}

/// `limit` names what has run out.
inline Ending spent(const std::string& limit) {
  return {Status::budget, limit +
                              ", and the modes are the best that the samples give. Raise it, or "
                              "ask for less with tol, r2, sparsity or min_amplitude."};
}

inline Ending out_of_budget(const Evidence& seen, const Assessment& view,
                            const std::string& limit) {
  return {Status::budget, text(spent(limit).message, seam(view), feature(seen), band(seen, view))};
}

/// For a poor fit of a function that has not been probed for a jump across its period.
inline const char* untested_seam(double r2) {
  return r2 < 0.999 ? " If f is not periodic, give its ranges as inputs." : "";
}

}  // namespace wording
}  // namespace msfft::detail
