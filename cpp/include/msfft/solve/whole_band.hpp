// Off a grid, one lattice with a bin for each frequency of the band solves the band outright.
#pragma once

#include <vector>

#include "msfft/solve/table.hpp"

namespace msfft::detail {

/// Sends a frequency to its index in C order, up to a shift.
inline Hash band_lattice(const Band& band) {
  std::vector<Int> generator(band.dim());
  const auto size = static_cast<Int>(band.size());
  Int stride = 1;
  for (size_t j = band.dim(); j-- > 0; stride *= band.width(j)) generator[j] = stride % size;
  return {band, {{size, std::move(generator)}}};
}

inline bool is_band_lattice(const Round& round, const Band& band) {
  if (band.grid() || !round.is(Layout::census) || as_real(round.bins()) != band.size())
    return false;
  const Point origin(band.dim());
  return round.hash().design(origin) == band_lattice(band).design(origin);
}

/// Makes the modes agree with that lattice, which has caught up, in each bin that exceeds `floor`
/// in power. A coefficient then has this variance.
inline void solve_band(const Round& round, const Band& band, double floor, double variance,
                       Fit& fit) {
  const Table frequencies(band, nullptr);
  Modes& modes = fit.modes();
  std::vector<Change> changes;
  std::vector<Int> w(band.dim());
  Phasors phasors;
  for (size_t k = 0; k < frequencies.size(); ++k) {
    frequencies.frequency(k, w.data());
    const Complex left = round.bin(round.hash().footprint(w.data()).bins[0])[0] *
                         std::conj(round.signature(w.data(), phasors)[0]);
    const auto known = modes.find(w);
    const Complex old = known ? modes[*known].coefficient : Complex{};
    const bool present = k == 0 || power_of(old + left) > floor;
    if (!present && !known) continue;
    const size_t i = modes.insert(modes.prepare(w));
    changes.push_back({i, present ? left : -old});
    modes[i].variance = variance;
    modes[i].grown = present;
  }
  fit.apply(changes);
}

}  // namespace msfft::detail
