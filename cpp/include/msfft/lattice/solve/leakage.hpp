// Tells the train of modes that a tone between two bins leaves.
#pragma once

#include <algorithm>
#include <array>
#include <vector>

#include "msfft/lattice/solve/modes.hpp"

namespace msfft::detail {

inline constexpr size_t peaks_for_leakage = 12;

/// Such modes fall as one over their distance from the tone, so their inverses lie on a line.
/// `coefficient(w)` is zero for a mode that is not there.
template <class Coefficient>
bool leaks_around(const std::vector<Int>& peak, const Band& band, Coefficient&& coefficient) {
  for (size_t j = 0; j < band.dim(); ++j) {
    if (band.width(j) < 16 || std::abs(peak[j]) <= 2) continue;  // a trend leaks around zero
    std::array<Complex, 5> inverses{};
    std::vector<Int> w = peak;
    bool complete = true;
    for (size_t k = 0; complete && k < inverses.size(); ++k) {
      w[j] = band.wrap(j, peak[j] + static_cast<Int>(k) - 2);
      const Complex value = coefficient(w);
      complete = value != Complex{};
      inverses[k] = complete ? 1.0 / value : 0;
    }
    const Complex step = (inverses[3] - inverses[1]) / 2.0;
    double misfit = 0;
    for (size_t k = 0; k < inverses.size(); ++k)
      misfit += power_of(inverses[k] - inverses[2] - (as_real(k) - 2) * step) /
                (1 + power_of(inverses[k] / step));
    if (complete && power_of(inverses[2]) < power_of(step) && misfit < 0.3 * power_of(step))
      return true;
  }
  return false;
}

/// The size of the largest mode that is such a peak; zero if none of the first few is.
inline double leaking_amplitude(const Modes& modes, const Band& band) {
  std::vector<size_t> ranked = modes.varying();
  const auto larger = [&](size_t a, size_t b) {
    return power_of(modes[a].coefficient) > power_of(modes[b].coefficient);
  };
  const size_t tried = std::min(ranked.size(), peaks_for_leakage);
  std::partial_sort(ranked.begin(), ranked.begin() + static_cast<std::ptrdiff_t>(tried),
                    ranked.end(), larger);
  const auto coefficient = [&](const std::vector<Int>& w) {
    const auto found = modes.find(w);
    return found ? modes[*found].coefficient : Complex{};
  };
  for (size_t k = 0; k < tried; ++k) {
    const Int* w = modes.frequency(ranked[k]);
    if (leaks_around({w, w + band.dim()}, band, coefficient))
      return std::abs(modes[ranked[k]].coefficient);
  }
  return 0;
}

}  // namespace msfft::detail
