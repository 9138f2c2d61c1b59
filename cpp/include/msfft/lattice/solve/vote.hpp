// The collision vote. A shift turns a lone mode's bin and leaves its magnitude alone; where modes
// collide, the magnitude changes from row to row.
#pragma once

#include <vector>

#include "msfft/core/simd.hpp"

namespace msfft::detail {

/// The RMS relative deviation of a bin's magnitudes, over all its rows.
inline double magnitude_spread(Row bin, double mean_power) {
  const double scale = 1 / mean_power;
  Lanes sum(0);
  for (size_t i = 0; i < round_down_to_lanes(bin.size); i += lanes) {
    const Lanes re = load(bin.re + i);
    const Lanes im = load(bin.im + i);
    const Lanes deviation = xsimd::fma(re, re, im * im) * scale - 1.0;
    sum = xsimd::fma(deviation, deviation, sum);
  }
  double total = xsimd::reduce_add(sum);
  for (size_t i = round_down_to_lanes(bin.size); i < bin.size; ++i)
    total += square(power_of(bin[i]) * scale - 1);
  return std::sqrt(total / static_cast<double>(bin.size)) / 2;
}

}  // namespace msfft::detail
