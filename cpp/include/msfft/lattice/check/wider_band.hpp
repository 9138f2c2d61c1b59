// The bandwidth to advise when modes have been found outside the band.
#pragma once

#include <algorithm>
#include <cmath>
#include <optional>

#include "msfft/lattice/check/assessment.hpp"
#include "msfft/lattice/tuning.hpp"

namespace msfft::detail {

/// The least bandwidth that holds every mode found so far.
MSFFT_COLD inline Int bandwidth_for_known_modes(const Evidence& seen, const Assessment& state) {
  Int width = seen.band.widest();
  for (const size_t i : state.outside) {
    const Int* w = seen.fit.modes().frequency(i);
    for (size_t j = 0; j < seen.band.dim(); ++j) width = std::max(width, 2 * std::abs(w[j]) + 1);
  }
  return width;
}

/// Whether the modes that are still unknown are too small to matter to the goal.
inline bool knows_all_that_matters(const Evidence& seen, const Assessment& state) {
  if (!approximates(seen.goal))
    return state.targets == 0 && (state.resolved || seen.min_amplitude());
  return state.complete() || state.spectrum.total <= tuning::share_beyond_the_band * state.allowed;
}

/// The power of the modes that fit the band, but not one of half its width.
MSFFT_COLD inline double power_in_outer_half(const Evidence& seen, const Assessment& state) {
  double power = 0;
  for (const size_t i : state.inside) {
    const Int* w = seen.fit.modes().frequency(i);
    bool outer = false;
    for (size_t j = 0; j < seen.band.dim(); ++j)
      outer = outer || 4 * std::abs(w[j]) > seen.band.width(j);
    if (outer) power += power_of(seen.fit.modes()[i].coefficient);
  }
  return power;
}

/// A bandwidth for tol and r2, if the power beyond a band falls as a power of its width. That rate
/// is measured between this band and half of it, where all that is unknown counts as beyond.
/// Nothing if the spectrum does not clearly decay.
MSFFT_COLD inline std::optional<Int> bandwidth_by_decay(const Evidence& seen,
                                                        const Assessment& state) {
  const double unknown = std::max(0.0, state.spectrum.total - square(state.noise));
  const double beyond = state.outside_power + unknown;
  const double rate = std::log2(1 + power_in_outer_half(seen, state) / beyond);
  const double room = tuning::share_beyond_the_band * (state.allowed - square(state.noise));
  if (room <= 0 || rate < tuning::least_decay) return std::nullopt;
  const double factor = std::pow(beyond / room, 1 / (tuning::lasting_decay * rate));
  if (factor > tuning::most_widening_advised) return std::nullopt;
  const auto reach = static_cast<Int>(std::min(factor * as_real(seen.band.widest()), 1e18) / 2);
  return std::max(2 * reach + 3, bandwidth_for_known_modes(seen, state));
}

}  // namespace msfft::detail
