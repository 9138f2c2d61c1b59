// Levels of noise that a few large values do not move.
#pragma once

#include <algorithm>
#include <numeric>
#include <vector>

#include "msfft/core/simd.hpp"

namespace msfft::detail {

/// The value with this share of the others below it. Reorders its argument.
inline double quantile(std::vector<double>& values, double share) {
  const auto at = values.begin() + static_cast<std::ptrdiff_t>(share * as_real(values.size()));
  std::nth_element(values.begin(), at, values.end());
  return *at;
}

/// The same to 5%, for values that are not negative. It bisects by counting, which takes no branch.
inline double rough_quantile(const std::vector<double>& values, double share) {
  const double rank = share * as_real(values.size());
  double high = sum_and_largest(values).second;
  double factor = 0x1p-128;
  for (int step = 0; step < 12; ++step, factor = std::sqrt(factor)) {
    const double level = high * factor;
    Lanes counts(0);
    for (size_t i = 0; i < round_down_to_lanes(values.size()); i += lanes)
      counts += xsimd::select(load(&values[i]) <= Lanes(level), Lanes(1), Lanes(0));
    double count = xsimd::reduce_add(counts);
    for (size_t i = round_down_to_lanes(values.size()); i < values.size(); ++i)
      count += values[i] <= level ? 1 : 0;
    high = count > rank ? level : high;
  }
  return high;
}

/// Of a few hundred of the values at most; zero if there are none.
inline double median(const std::vector<double>& values) {
  std::vector<double> some;
  for (size_t k = 0; k < values.size(); k += values.size() / 128 | 1U) some.push_back(values[k]);
  return some.empty() ? 0 : quantile(some, 0.5);
}

/// Summed about the first value, so that equal values give just that.
inline Complex mean_of(const std::vector<Complex>& values) {
  Complex sum;
  for (const Complex value : values) sum += value - values.front();
  return values.empty() ? sum : values.front() + sum / as_real(values.size());
}

inline double variance_of(const std::vector<Complex>& values) {
  const double n = std::max(1.0, as_real(values.size()));
  const Complex mean = mean_of(values);
  double squares = 0;
  for (const Complex value : values) squares += power_of(value - mean);
  return squares / n;
}

/// The mean fourth power of the deviations, over the squared variance; zero for a constant.
inline double kurtosis_of(const std::vector<Complex>& values) {
  const Complex mean = mean_of(values);
  const double variance = variance_of(values);
  double sum = 0;
  for (const Complex value : values) sum += square(power_of(value - mean) / variance);
  return variance > 0 ? sum / as_real(values.size()) : 0;
}

/// The mean of the real parts over its standard error; zero if they are too few to have one.
inline double deviations_from_zero(const std::vector<Complex>& values) {
  const double variance = variance_of(values);
  return variance > 0 ? mean_of(values).real() * std::sqrt(as_real(values.size() - 1) / variance)
                      : 0;
}

/// The mean of the powers that are noise. It holds while a fifth of the bins are empty.
inline double noise_level(const std::vector<double>& powers) {
  const auto refined = [](const std::vector<double>& values, double level) {
    const Lanes cut(6 * level);
    Lanes sums(0);
    Lanes counts(0);
    for (size_t i = 0; i < round_down_to_lanes(values.size()); i += lanes) {
      const Lanes value = load(&values[i]);
      sums += xsimd::select(value <= cut, value, Lanes(0));
      counts += xsimd::select(value <= cut, Lanes(1), Lanes(0));
    }
    double sum = xsimd::reduce_add(sums);
    double count = xsimd::reduce_add(counts);
    for (size_t i = round_down_to_lanes(values.size()); i < values.size(); ++i) {
      sum += values[i] <= 6 * level ? values[i] : 0;
      count += values[i] <= 6 * level ? 1 : 0;
    }
    return 1.015 * sum / count;  // the cut takes 1.5% off an exponential's mean
  };
  std::vector<double> some;
  some.reserve(std::min<size_t>(powers.size(), 512));
  for (size_t b = 0; b < powers.size(); b += powers.size() / 256 | 1U) some.push_back(powers[b]);
  const double rough = rough_quantile(some, 0.2) / -std::log(0.8);
  return refined(powers, refined(powers, refined(some, rough)));
}

}  // namespace msfft::detail
