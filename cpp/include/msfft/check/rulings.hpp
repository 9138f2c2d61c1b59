// The judge's rulings on what lattice rounds have no part in: a dense FFT, a fit to scattered
// points, and the tones of a recording. Each rests on a summary of the evidence.
#pragma once

#include <algorithm>
#include <optional>
#include <string>

#include "msfft/check/wording.hpp"

namespace msfft::detail {

/// The samples that a fit needs before it is called exact on scattered points alone. The fewer its
/// modes, the more room f has for a rare feature, and the cheaper a look for one is.
inline double exact_evidence(size_t varying, size_t modes, bool subgroups) {
  if (varying == 0) return standard::census_if_constant;
  const double most = subgroups ? standard::census_if_constant : standard::most_if_exact;
  return std::clamp(0x1p12 / as_real(modes + 1), standard::least_if_exact, most);
}

inline double exact_evidence(const Findings& fit) {
  return exact_evidence(fit.varying, fit.varying + 1, false);
}

struct Rulings {
  /// For a whole grid, which leaves nothing to chance but whether `sparsity` cut it short.
  [[nodiscard]] static Ending of_table(size_t kept, size_t size, bool cut_short) {
    return {cut_short ? Status::truncated : Status::converged,
            text("Took the dense FFT, since the grid is small or its spectrum not sparse enough, "
                 "and kept ",
                 kept, " of ", size, " coefficients.",
                 cut_short ? " Raise sparsity to get more." : "")};
  }

  /// For given points, of which no more can be had.
  [[nodiscard]] static Ending of_given(const Goal& goal, const Findings& fit) {
    const std::string found = wording::tested(fit);
    if (approximates(goal)) {
      const bool met = fit.validation.count() >= standard::held_out_if_exact / 4 &&
                       fit.bound() <= allowed_power(goal, fit.power, fit.variance);
      if (met) return {Status::converged, found + text(" That meets ", wording::goal(goal), ".")};
      return {Status::budget,
              found + text(" That does not show that ", wording::goal(goal),
                           " is met. Add points, widen the band, or ask for less.")};
    }
    if (!fit.cut_short || !fit.explains) return {Status::fitted, found};
    return {Status::truncated,
            found + text(" Raise sparsity=", goal.sparsity.value_or(0), " to get more modes.")};
  }

  /// For a run with inputs; nothing unless it is a success. `last`: it can buy no more evidence.
  [[nodiscard]] static std::optional<Ending> of_inputs(const Goal& goal, const Findings& fit,
                                                       bool last) {
    const double tests = fit.validation.count();
    const bool tested = tests >= standard::held_out * (last ? 0.5 : 0.9) && fit.varying > 0;
    const bool exact = fit.exact && tests >= standard::held_out_if_exact / (last ? 4 : 1) &&
                       fit.bound() <= square(standard::rounding_gain * fit.rounding) &&
                       ((last && fit.varying > 0) || fit.points >= exact_evidence(fit));
    // Under noise, the rest of a budget still buys accuracy.
    const bool noise =
        fit.settled && fit.pairs >= standard::pairs && tests >= 0.9 * standard::held_out &&
        fit.points >= standard::least_if_exact && !approximates(goal) &&
        (last || !goal.max_samples) &&
        goal.min_amplitude.value_or(infinity) * std::sqrt(fit.points) >=
            standard::disagreement * fit.noise &&
        std::max(fit.validation.power(), fit.misfit) <= standard::only_noise * square(fit.noise) &&
        fit.bound() <= 2 * square(fit.noise);
    const std::string found = wording::tested(fit);
    if (approximates(goal) && tested &&
        fit.bound() + fit.omitted <= allowed_power(goal, fit.power, fit.variance))
      return Ending{Status::converged, found + text(" That meets ", wording::goal(goal), ".")};
    // No mode that is missing can be larger than all that is missing.
    if (fit.cutoff > 0 && (exact || noise || (tested && fit.bound() <= square(fit.cutoff))))
      return Ending{Status::truncated,
                    wording::largest(fit.cutoff, static_cast<size_t>(goal.sparsity.value_or(0)))};
    if (exact || noise) return Ending{Status::converged, wording::remainder(fit, exact)};
    if (tested && fit.bound() <= square(goal.min_amplitude.value_or(0)))
      return Ending{Status::converged, found + " What is left has no mode above min_amplitude."};
    return std::nullopt;
  }

  /// The smallest tone that must not be missed.
  [[nodiscard]] static double wanted(const ToneOptions& goal, const ToneFindings& found) {
    return std::max({goal.min_amplitude.value_or(standard::amplitude_share * found.noise),
                     found.rounding, found.cut_short || found.full ? found.smallest : 0});
  }

  /// For a recording; nothing if more entries are needed. `barren`: those have stopped helping.
  [[nodiscard]] static std::optional<Ending> of_tones(const ToneOptions& goal,
                                                      const ToneFindings& found, bool barren) {
    if (found.tiny) return wording::too_small();
    const bool limited = goal.min_amplitude || found.cut_short || found.full;
    const bool quiet = found.unread <= (limited ? standard::tie * wanted(goal, found) : 0);
    const bool sharp = found.limit <= wanted(goal, found) || (found.whole && !goal.min_amplitude);
    if (!found.whole && !barren && !(found.witnessed && quiet && sharp)) return std::nullopt;
    const std::string tones = wording::tones(found);
    if (!found.unsteady.empty()) return Ending{Status::stalled, tones};
    // Beside so many gaps, a steady tone can pass for coloured noise, or for several.
    if (found.gappy && (found.coloured || found.crowded))
      return Ending{Status::stalled, tones + " " + wording::mostly_gaps().message};
    // A peak of the whole record that is not returned has been tested, and is no tone.
    if (!quiet && (!found.whole || found.full))
      return Ending{Status::stalled,
                    tones + text(" A peak of ", found.unread,
                                 " is left that cannot be read as a steady tone. Set "
                                 "min_amplitude, or try a part of the record.")};
    if (found.cut_short || (found.full && found.unread > goal.min_amplitude.value_or(0)))
      return Ending{Status::truncated,
                    tones + " They are the largest; raise max_tones to get more."};
    if (!sharp)
      return Ending{Status::budget,
                    tones + text(" The noise can hide tones up to ", found.limit,
                                 ", which is above min_amplitude. That takes a longer record.")};
    return Ending{
        Status::converged,
        tones + text(" What is left has an RMS of ", found.noise, ", and no steady tone above ",
                     std::max({found.limit, found.unread, goal.min_amplitude.value_or(0)}),
                     found.coloured ? " where its spectrum is low." : ".")};
  }
};

}  // namespace msfft::detail
