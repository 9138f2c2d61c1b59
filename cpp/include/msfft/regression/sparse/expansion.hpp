// A sparse regression's real columns, as complex modes in the units of f.
#pragma once

#include <algorithm>
#include <optional>
#include <utility>
#include <vector>

#include "msfft/core/statistics.hpp"
#include "msfft/regression/model.hpp"
#include "msfft/regression/sparse/regression.hpp"

namespace msfft::detail {

inline Units units_of(const Dataset& data) {
  const auto imaginary = [](Complex value) { return value.imag() != 0; };
  const double deviation = std::sqrt(variance_of(data.values));
  return {mean_of(data.values), deviation > 0 ? deviation : 1,
          std::any_of(data.values.begin(), data.values.end(), imaginary) ? 2 : 1};
}

/// The constant comes first. Of a complex f's pair of modes, one that is only the other's error is
/// left out.
inline std::vector<FittedMode> modes_of(const SparseRegression& fit, const Basis& basis) {
  const System& system = fit.system();
  const Units& units = system.units();
  const auto coefficient = [&](Index column) {
    const auto parts = system.coefficients.row(column);
    return units.scale * Complex(parts[0], units.outputs > 1 ? parts[1] : 0);
  };
  const auto variance = [&](Index column) {
    return square(units.scale) * as_real(units.outputs) * fit.variance(column);
  };
  std::vector<FittedMode> modes;
  for (size_t t = 0; t < system.terms().size(); ++t) {
    const MultiIndex& term = system.terms()[t];
    const Index c = system.first(t);
    if (system.width(t) == 1) {
      modes.push_back({basis.frequency_of(term, false),
                       coefficient(c) + (t == 0 ? units.centre : 0), variance(c), t});
      continue;
    }
    const Complex turned = Complex(0, 1) * coefficient(c + 1);
    const std::array pair{(coefficient(c) - turned) / root_two,
                          (coefficient(c) + turned) / root_two};
    const double error = (variance(c) + variance(c + 1)) / 2;
    for (size_t k = 0; k < 2; ++k) {
      if (power_of(pair[k]) >=
          std::min(std::max(16 * error, square(fit.rounding())), power_of(pair[1 - k]) / 4))
        modes.push_back({basis.frequency_of(term, k == 1), pair[k], error, t});
    }
  }
  return modes;
}

/// The same without those outside the band, where the mirror image of a complex f's mode may lie.
inline std::vector<FittedMode> modes_in_band(const SparseRegression& fit, const Basis& basis) {
  std::vector<FittedMode> modes = modes_of(fit, basis);
  const auto outside = [&](const FittedMode& mode) { return !basis.contains(mode.frequency); };
  modes.erase(std::remove_if(modes.begin(), modes.end(), outside), modes.end());
  return modes;
}

}  // namespace msfft::detail
