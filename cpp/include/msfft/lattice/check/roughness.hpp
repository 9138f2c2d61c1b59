// Two signs of rounding in a few values: no polynomial fits them, and they share a step.
#pragma once

#include <algorithm>
#include <numeric>
#include <optional>
#include <vector>

#include "msfft/core/numbers.hpp"
#include "msfft/core/standards.hpp"

namespace msfft::detail {

/// The RMS misfit to a polynomial of degree 12 at places in [-1, 1], if there are enough of them.
inline std::optional<double> polynomial_misfit(const std::vector<double>& places,
                                               std::vector<Complex> values) {
  constexpr size_t terms = 13;
  const size_t n = values.size();
  if (n < terms + 4) return std::nullopt;
  const Complex first = values[0];
  for (Complex& value : values) value -= first;
  std::vector<std::vector<double>> basis;  // orthonormal, by Arnoldi's process
  std::vector<double> next(n, 1);
  while (basis.size() < terms) {
    for (const auto& earlier : basis) {
      const double overlap = std::inner_product(next.begin(), next.end(), earlier.begin(), 0.0);
      for (size_t t = 0; t < n; ++t) next[t] -= overlap * earlier[t];
    }
    const double norm = std::sqrt(std::inner_product(next.begin(), next.end(), next.begin(), 0.0));
    for (double& entry : next) entry /= norm;
    const Complex part = std::inner_product(values.begin(), values.end(), next.begin(), Complex{});
    basis.push_back(next);
    for (size_t t = 0; t < n; ++t) {
      values[t] -= part * next[t];
      next[t] *= places[t];
    }
  }
  double sum = 0;
  for (const Complex value : values) sum += power_of(value);
  return std::sqrt(sum / as_real(n - terms));
}

/// The step that all values differ by multiples of, if it is a rounding step; else zero. `spread`
/// is their standard deviation.
inline double common_step(const std::vector<Complex>& values, double spread) {
  std::vector<double> gaps;
  const size_t count = std::min<size_t>(values.size(), 32);
  for (size_t a = 0; a < count; ++a) {
    for (size_t b = a + 1; b < count; ++b) {
      for (const double gap : {(values[a] - values[b]).real(), (values[a] - values[b]).imag()}) {
        if (std::abs(gap) > standard::lattice::least_gap * spread) gaps.push_back(std::abs(gap));
      }
    }
  }
  if (gaps.empty()) return 0;
  // The smallest gap is a few steps, unless the step is small enough to need no detecting.
  const double smallest = *std::min_element(gaps.begin(), gaps.end());
  for (int parts = 1; parts <= 200 && smallest / parts > standard::lattice::least_quantum * spread;
       ++parts) {
    const double step = smallest / parts;
    const auto fits = [&](double gap) {
      return std::abs(centred(gap / step)) < standard::lattice::step_tolerance;
    };
    if (std::all_of(gaps.begin(), gaps.end(), fits)) return step < spread / 2 ? step : 0;
  }
  return 0;
}

}  // namespace msfft::detail
