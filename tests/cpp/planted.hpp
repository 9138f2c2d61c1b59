// Planted modes, and their sum written out.
#pragma once

#include <doctest/doctest.h>

#include <map>
#include <msfft/core/band.hpp>
#include <msfft/core/design.hpp>
#include <vector>

namespace tests {

using msfft::Complex;
using msfft::Int;
using msfft::detail::Band;
using msfft::detail::pi;
using msfft::detail::Random;
using std::size_t;
using Frequency = std::vector<Int>;
using Planted = std::map<Frequency, Complex>;

inline double uniform(Random& random, double low, double high) {
  return low + (high - low) * msfft::detail::to_unit(random.turn());
}

inline Frequency random_frequency(const std::vector<Int>& widths, Random& random) {
  Frequency w;
  w.reserve(widths.size());
  for (const Int n : widths) w.push_back(random.below(n) - n / 2);
  return w;
}

inline Planted plant(const std::vector<Int>& widths, size_t count, Random& random) {
  Planted modes;
  while (modes.size() < count) {
    const Complex coefficient = std::polar(1.0, uniform(random, 0, 2 * pi));
    modes[random_frequency(widths, random)] = coefficient;
  }
  return modes;
}

inline Complex direct_sum(const Planted& modes, const double* x) {
  Complex sum;
  for (const auto& [w, a] : modes) {
    double phase = 0;
    for (size_t j = 0; j < w.size(); ++j) phase += static_cast<double>(w[j]) * x[j];
    sum += a * std::polar(1.0, 2 * pi * phase);
  }
  return sum;
}

inline std::vector<Complex> values_at(const Planted& modes, const msfft::Design& design) {
  std::vector<Complex> values(design.count());
  std::vector<double> x(design.dim());
  std::vector<Int> k(design.grid.size());
  const std::vector<double> period(design.dim(), 1);
  for (size_t i = 0; i < values.size(); ++i) {
    if (k.empty()) {
      design.points(i, i + 1, period.data(), x.data());
    } else {
      design.grid_points(i, i + 1, k.data());
    }
    for (size_t j = 0; j < k.size(); ++j)
      x[j] = static_cast<double>(k[j]) / static_cast<double>(design.grid[j]);
    values[i] = direct_sum(modes, x.data());
  }
  return values;
}

inline void check_exact(const msfft::Result& result, const Planted& modes, double tolerance) {
  REQUIRE(result.status == msfft::Status::converged);
  REQUIRE(result.size() == modes.size());
  for (size_t i = 0; i < result.size(); ++i) {
    const Int* w = &result.frequencies[i * result.dim];
    const auto planted = modes.find({w, w + result.dim});
    REQUIRE(planted != modes.end());
    CHECK(std::abs(result.coefficients[i] - planted->second) < tolerance);
  }
}

}  // namespace tests
