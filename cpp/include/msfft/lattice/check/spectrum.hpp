// What one row of the residual says: how many modes remain, how large, and over what floor.
#pragma once

#include <algorithm>
#include <functional>
#include <numeric>
#include <vector>

#include "msfft/core/standards.hpp"
#include "msfft/core/statistics.hpp"
#include "msfft/lattice/store/round.hpp"

namespace msfft::detail {

/// What all samples of a spectrum have in common: an offset, and a multiple of the modes. An
/// instrument that drifts from call to call leaves just these, and they are no missing modes.
struct Drift {
  Complex offset;
  Complex gain;            ///< By least squares.
  Complex slight_gain;     ///< The same if it is small and common to the modes; else zero.
  double model_power = 0;  ///< Of the modes in this spectrum, summed over its bins.

  explicit Drift(const Round& spectrum) : origin(spectrum.origin()) {
    for (const auto& [bin, modes] : spectrum.model()) {
      if (origin.covers(bin)) continue;
      gain += spectrum.bin(bin)[0] * std::conj(modes);
      model_power += power_of(modes);
    }
    gain = model_power > 0 ? gain / model_power : 0;
    // A missing mode in one known mode's bin looks like a gain too, but it spoils the other bins.
    double relief = 0;
    for (size_t k = 0; k < spectrum.model().size(); k += 1 + spectrum.model().size() / 256) {
      const auto [bin, modes] = spectrum.model()[k];
      const Complex left = spectrum.bin(bin)[0];
      if (origin.covers(bin)) continue;
      relief += std::sqrt(power_of(left)) - std::sqrt(power_of(left - gain * modes)) -
                std::sqrt(power_of(gain * modes)) / 2;
    }
    slight_gain = relief > 0 && std::abs(gain) < standard::lattice::most_drift ? gain : 0;
    double weight = 0;
    for (size_t k = 0; k < origin.count; ++k) {
      offset += origin.gains[k] * spectrum.bin(origin.bins[k])[0];
      weight += square(origin.gains[k]);
    }
    offset /= weight;
  }

  Footprint origin;
};

struct ResidualSpectrum {
  double bins = 0;
  double resolution = 0;      ///< The samples that a bin averages, in effect.
  double total = 0;           ///< The residual's power a sample.
  double floor = 0;           ///< The part of it that is white.
  double largest = 0;         ///< The largest amplitude in a bin.
  double certain = 0;         ///< A peak above this amplitude is not noise.
  double modes_per_peak = 1;  ///< More than one, since modes collide.
  Complex offset;             ///< See Drift.
  Complex gain;
  double absorbed = 0;        ///< The largest amplitude that was taken for drift.
  std::vector<double> peaks;  ///< Amplitudes of the bins above the floor, the largest first.

  [[nodiscard]] double modes() const { return modes_per_peak * as_real(peaks.size()); }

  /// The same spectrum, with the peaks under this amplitude counted as noise. The largest stays.
  [[nodiscard]] ResidualSpectrum above(double amplitude) const {
    ResidualSpectrum focused = *this;
    for (; focused.peaks.size() > 1 && focused.peaks.back() < amplitude; focused.peaks.pop_back())
      focused.floor += square(focused.peaks.back());
    const double kept =
        static_cast<double>(focused.peaks.size()) / static_cast<double>(peaks.size());
    focused.modes_per_peak = 1 + (modes_per_peak - 1) * kept;
    return focused;
  }

  /// The share of the residual's power that lies in the peaks.
  [[nodiscard]] double peak_share() const {
    return std::inner_product(peaks.begin(), peaks.end(), peaks.begin(), 0.0) / total;
  }
};

/// Of the residual less its drift. `rounding` is the least power a sample that the floor can have.
inline ResidualSpectrum read_spectrum(const Round& round, double rounding) {
  const size_t bins = round.bins();
  const bool windowed = round.hash().windowed();
  const double gain = windowed ? 0.8 : 1;  // between two bins of a window
  const Drift drift(round);
  std::vector<double> powers(bins);
  const double* const parts = round.bin(0).re;
  for (size_t b = 0; b < bins; ++b) powers[b] = square(parts[2 * b]) + square(parts[2 * b + 1]);
  for (size_t k = 0; drift.slight_gain != 0.0 && k < round.model().size(); ++k) {
    const auto [bin, modes] = round.model()[k];
    powers[bin] = power_of(round.bin(bin)[0] - drift.slight_gain * modes);
  }
  for (size_t k = 0; k < drift.origin.count; ++k) {
    const size_t bin = drift.origin.bins[k];
    powers[bin] = power_of(round.bin(bin)[0] - drift.offset * drift.origin.gains[k]);
  }
  const auto [sum, largest] = sum_and_largest(powers.data(), bins);
  // The gaps of failed runs add no noise, and so hide that share of it.
  const double usable = round.usable_share();
  const double noise_gain = round.hash().noise_gain() * usable;
  const double level = std::max(noise_level(powers), rounding * noise_gain);
  ResidualSpectrum spectrum;
  spectrum.absorbed = std::abs(drift.offset);
  for (size_t k = 0; drift.slight_gain != 0.0 && k < round.model().size(); ++k)
    spectrum.absorbed = std::max(spectrum.absorbed,
                                 std::sqrt(power_of(drift.slight_gain * round.model()[k].second)));
  spectrum.offset = drift.offset;
  spectrum.gain = drift.gain;
  spectrum.bins = static_cast<double>(bins);
  spectrum.resolution = square(gain) / noise_gain * square(usable);
  spectrum.floor = level / noise_gain;
  spectrum.total =
      std::max((usable * sum / spectrum.bins + (1 - usable) * level) / noise_gain, rounding);
  spectrum.largest = std::sqrt(largest) / gain;
  // A small spectrum knows its own floor only roughly.
  spectrum.certain =
      std::sqrt((standard::noise_peak(spectrum.bins) + standard::lattice::certain_peak) * level *
                (1 + standard::lattice::rough_floor_bins / spectrum.bins)) /
      gain;
  const double threshold = (standard::noise_peak(spectrum.bins) - 1) * level;
  double occupied = 0;
  for (size_t b = 0; b < bins; ++b) {
    while (b + 2 * lanes < bins &&
           xsimd::all(xsimd::max(load(&powers[b]), load(&powers[b + lanes])) <= Lanes(threshold)))
      b += 2 * lanes;
    if (powers[b] <= threshold) continue;
    ++occupied;
    if (windowed && powers[b] < std::max(powers[(b + 1) % bins], powers[(b + bins - 1) % bins]))
      continue;
    spectrum.peaks.push_back(std::sqrt(powers[b]));
  }
  std::sort(spectrum.peaks.begin(), spectrum.peaks.end(), std::greater<>());
  const double share = std::min(occupied / spectrum.bins, 0.9);
  if (share > 0) spectrum.modes_per_peak = -std::log1p(-share) / share;
  return spectrum;
}

}  // namespace msfft::detail
