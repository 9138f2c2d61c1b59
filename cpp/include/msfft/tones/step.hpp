// In a short record, a few slow tones can pass for a step. This tells which ones do.
#pragma once

#include <algorithm>
#include <vector>

#include "msfft/tones/fit.hpp"

namespace msfft::detail {

/// Subtracts the two levels that fit best, before and after some entry. Returns the sum of the
/// squares that are left.
inline double subtract_step(std::vector<Complex>& values) {
  const Complex mean = mean_of(values);
  const double count = as_real(values.size());
  size_t best = 0;
  Complex best_sum;
  double best_gain = 0;
  Complex sum;
  for (size_t k = 1; k < values.size(); ++k) {
    sum += values[k - 1] - mean;
    const double gain = power_of(sum) / (as_real(k) * (count - as_real(k)));
    if (gain > best_gain) std::tie(best, best_sum, best_gain) = std::tuple(k, sum, gain);
  }
  double left = 0;
  for (size_t k = 0; k < values.size(); ++k) {
    values[k] -= mean + best_sum / (k < best ? as_real(best) : as_real(best) - count);
    left += power_of(values[k]);
  }
  return left;
}

/// The smallest tones that a step would replace at no cost. The record must be whole. A step's
/// spectrum falls as one over the frequency, so tones count by their amplitude times that.
inline std::vector<Tone> tones_of_a_step(Record& record, const ToneFit& fit) {
  std::vector<Tone> tones = fit.lines();
  const auto size = [](const Tone& tone) {
    return std::sqrt(tone.power()) * std::abs(to_signed(tone.frequency));
  };
  std::sort(tones.begin(), tones.end(),
            [&](const Tone& a, const Tone& b) { return size(a) < size(b); });
  std::vector<Int> times;
  std::vector<Complex> values;
  record.for_each_entry(0, [&](const Record::Entry& entry) {
    times.push_back(entry.time);
    values.push_back(entry.residual());
  });
  const double misfit = variance_of(values) * as_real(values.size());
  const double numbers = (record.real() ? 1 : 2) * record.count();
  size_t replaced = 0;
  for (size_t k = 0; k < tones.size(); ++k) {
    for (size_t i = 0; i < values.size(); ++i) {
      const Complex value = fit.value_at(tones[k], times[i]);
      values[i] += record.real() ? value.real() : value;
    }
    std::vector<Complex> rest = values;
    // Each tone has fitted some of the noise, too.
    if (subtract_step(rest) < misfit * std::exp(6 * as_real(k + 1) / numbers)) replaced = k + 1;
  }
  tones.resize(replaced);
  return tones;
}

}  // namespace msfft::detail
