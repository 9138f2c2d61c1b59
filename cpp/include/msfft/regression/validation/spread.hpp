// An error bar for each point. Cross-validation makes fits that lack some of the points, and where
// those differ most from the final fit, its error is largest too.
#pragma once

#include <algorithm>
#include <cmath>
#include <map>
#include <utility>
#include <valarray>
#include <vector>

#include "msfft/regression/basis/empirical.hpp"
#include "msfft/regression/validation/tested_fit.hpp"

namespace msfft::detail {

/// For each frequency, each fold's coefficient less that of the final fit.
using Differences = std::map<std::vector<Int>, std::valarray<Complex>>;

/// The highest degree of the result on each axis, which its axes end with.
inline std::vector<Int> top_degrees(const Result& result) {
  std::vector<Int> tops(result.dim);
  for (size_t k = 0; k < result.frequencies.size(); ++k)
    tops[k % result.dim] = std::max(tops[k % result.dim], result.frequencies[k]);
  return tops;
}

/// In the basis of the fit, as far as the degrees of the result reach.
inline Differences differences_of(const TestedFit& fit, const Result& result) {
  const std::vector<Int> tops = top_degrees(result);
  const auto in_reach = [&](const std::vector<Int>& w) {
    for (size_t j = 0; j < result.axes.size(); ++j) {
      if (result.axes[j].family != Family::fourier && w[j] > tops[j]) return false;
    }
    return true;
  };
  const size_t folds = fit.ensemble().tested_folds();
  Differences differences;
  const auto entry = [&](const FittedMode& mode) -> std::valarray<Complex>& {
    return differences.try_emplace(mode.frequency, folds).first->second;
  };
  for (const FittedMode& mode : fit.blend().modes) {
    if (in_reach(mode.frequency)) entry(mode) -= mode.coefficient;
  }
  fit.ensemble().for_each_mode_of_a_fold([&](size_t fold, const FittedMode& mode, double weight) {
    if (in_reach(mode.frequency)) entry(mode)[fold] += weight * mode.coefficient;
  });
  return differences;
}

/// The largest, in units of the residual. A spread needs little precision, so it gets little more
/// room than the result.
inline Differences largest_differences(const Differences& differences, const Result& result) {
  std::vector<std::pair<double, const Differences::value_type*>> ranked;
  for (const auto& own : differences) {
    double power = 0;
    for (const Complex difference : own.second) power += power_of(difference / result.residual);
    if (power > 0) ranked.emplace_back(power, &own);
  }
  if (ranked.empty()) return {};
  std::stable_sort(ranked.begin(), ranked.end(),
                   [](const auto& a, const auto& b) { return a.first > b.first; });
  const double folds = as_real(differences.begin()->second.size());
  const double room = tuning::spread::least_modes +
                      tuning::spread::numbers_for_a_mode * as_real(result.size()) / folds;
  ranked.resize(std::min(ranked.size(), static_cast<size_t>(room)));
  Differences largest;
  for (const auto& [power, own] : ranked)
    largest.emplace(own->first, own->second / Complex(result.residual));
  return largest;
}

/// Writes them on the axes of the result. None may be dropped after that, since the polynomials of
/// a column are huge between its values, and only cancel together.
inline Spread on_the_axes_of(const Result& result, Differences differences, const TestedFit& fit) {
  const Domain& domain = fit.problem().domain;
  const std::vector<Int> tops = top_degrees(result);
  for (size_t j = 0; j < result.dim && domain.is_empirical(); ++j) {
    if (!domain.marginals[j] || !domain.is_ordered(j)) continue;
    Axis fitted = fit.axes()[j];
    fitted.recurrence.resize(static_cast<size_t>(tops[j]));
    differences = in_other_basis(differences, j, change_of_basis(fitted, result.axes[j]));
  }
  Spread spread;
  spread.outputs = differences.empty() ? 0 : differences.begin()->second.size();
  for (const auto& [w, own] : differences) {
    spread.frequencies.insert(spread.frequencies.end(), w.begin(), w.end());
    spread.coefficients.insert(spread.coefficients.end(), std::begin(own), std::end(own));
  }
  return spread;
}

/// The mean of the sum of the outputs' squares, where `residual` holds: over the inputs, or else at
/// the points.
inline double mean_power(const Spread& spread, const TestedFit& fit, const Result& result) {
  const Domain& domain = fit.problem().domain;
  double power = 0;
  if (fit.summary().drawn || (domain.has_inputs() && !domain.is_empirical())) {
    for (const Complex coefficient : spread.coefficients) power += power_of(coefficient);
    return power;
  }
  const std::vector<size_t>& tests = fit.ensemble().tests();
  const size_t count = std::min(tests.size(), tuning::spread::points);
  const std::vector<double> points =
      points_at(result.axes, fit.column().data, {tests.data(), tests.data() + count});
  Result unit;
  unit.dim = result.dim;
  unit.axes = result.axes;
  unit.residual = 1;
  unit.spread = spread;
  unit.spread.floor = 0;
  std::vector<double> deviations(count);
  evaluate_deviations(unit, count, points.data(), std::vector<double>(result.dim, 1).data(),
                      deviations.data(), 1);
  for (const double deviation : deviations) power += square(deviation) / as_real(count);
  return power;
}

/// Of a finished fit that has made this result. On average its deviations come to the residual.
MSFFT_COLD inline Spread spread_of(const TestedFit& fit, const Result& result) {
  if (!fit.completed() || fit.blend().exact || !fit.summary().explains ||
      !std::isnormal(result.residual))
    return {};
  Spread spread =
      on_the_axes_of(result, largest_differences(differences_of(fit, result), result), fit);
  const double power = spread.outputs > 0 ? mean_power(spread, fit, result) : 0;
  if (!std::isnormal(power)) return {};
  // Noise is the same everywhere. Where no repeats have measured it, it is taken to be whatever the
  // jackknife's variance of the fit cannot account for.
  const double folds = as_real(spread.outputs);
  double of_fit = std::min(1.0, tuning::spread::jackknife * power / folds);
  if (!std::isnan(result.noise)) {
    of_fit = std::max(std::min(of_fit, tuning::spread::beside_noise),
                      1 - square(result.noise / result.residual));
  }
  const double share = of_fit * folds / (folds + tuning::spread::doubt);
  for (Complex& coefficient : spread.coefficients) coefficient *= std::sqrt(share / power);
  spread.floor = 1 - share;
  return spread;
}

}  // namespace msfft::detail
