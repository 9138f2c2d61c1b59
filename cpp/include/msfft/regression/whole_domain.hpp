// The exact series of a function that is known at every cell of a finite domain. Like a dense FFT,
// it is one small transform along each axis in turn.
#pragma once

#include <algorithm>
#include <optional>
#include <utility>
#include <vector>

#include "msfft/core/ending.hpp"
#include "msfft/regression/basis/families.hpp"
#include "msfft/regression/stopping_rule.hpp"

namespace msfft::detail {

/// For each axis, a family that has a factor for each level. Nothing if the band is too narrow.
inline std::optional<std::vector<Axis>> complete_axes(const Domain& domain) {
  std::vector<Axis> axes(domain.band.dim());
  for (size_t j = 0; j < axes.size(); ++j) {
    const std::optional<Marginal>& marginal = domain.marginals[j];
    if (!marginal) continue;
    const std::vector<Axis> families = families_of(*marginal, domain.band.width(j));
    const auto complete = std::find_if(families.begin(), families.end(), [&](const Axis& axis) {
      return axis.recurrence.size() + 1 == domain.levels(j);
    });
    if (complete == families.end()) return std::nullopt;
    axes[j] = *complete;
  }
  return axes;
}

/// Replaces the values along axis j, which lie `stride` apart, by their coefficients.
inline void transform_axis(std::vector<Complex>& table, size_t stride, size_t j, const Axis& axis,
                           const Domain& domain) {
  const size_t count = domain.levels(j);
  const bool periodic = axis.family == Family::fourier;
  Polynomials polynomials;
  polynomials.start(axis, count, [&](size_t level) { return domain.value(j, level); });
  std::vector<Complex> sums(table.size());
  for (size_t k = 0; k < count; ++k) {
    const double* factors = polynomials.values(periodic ? 0 : static_cast<Int>(k)).data();
    for (size_t level = 0; level < count; ++level) {
      const double turns = periodic ? as_real(k * level % count) / as_real(count) : 0;
      const Complex weight =
          domain.share(j, level) * factors[level] * std::polar(1.0, -2 * pi * turns);
      for (size_t first = 0; first < table.size(); first += count * stride) {
        for (size_t i = first; i < first + stride; ++i)
          sums[i + k * stride] += times(weight, table[i + level * stride]);
      }
    }
  }
  table = std::move(sums);
}

/// For each coefficient, the variance that noise of unit power in each cell gives it.
inline std::vector<double> noise_gains(const std::vector<Axis>& axes, const Domain& domain) {
  std::vector<double> gains{1};
  for (size_t j = 0; j < axes.size(); ++j) {
    const size_t count = domain.levels(j);
    const bool periodic = axes[j].family == Family::fourier;
    Polynomials polynomials;
    polynomials.start(axes[j], count, [&](size_t level) { return domain.value(j, level); });
    const std::vector<double> before = std::exchange(gains, {});
    for (size_t k = 0; k < count; ++k) {
      const double* factors = polynomials.values(periodic ? 0 : static_cast<Int>(k)).data();
      double own = 0;
      for (size_t level = 0; level < count; ++level)
        own += square(domain.share(j, level) * factors[level]);
      for (const double gain : before) gains.push_back(gain * own);
    }
  }
  return gains;
}

/// The coefficients that are over `negligible`. The first axis runs fastest in the table.
inline std::vector<FittedMode> modes_of_table(const std::vector<Complex>& table,
                                              const std::vector<double>& variances,
                                              const Basis& basis, const Domain& domain, bool real,
                                              double negligible) {
  std::vector<FittedMode> modes;
  std::vector<Int> w(basis.dim());
  for (size_t index = 0; index < table.size(); ++index) {
    if (std::abs(table[index]) <= negligible) continue;
    for (size_t j = 0, rest = index; j < w.size(); rest /= domain.levels(j++)) {
      const auto k = static_cast<Int>(rest % domain.levels(j));
      w[j] = basis.is_polynomial(j) ? k : domain.band.wrap(j, k);
    }
    const MultiIndex term = basis.term_of(w.data());
    const bool paired = real && basis.width(term) == 2;
    if (paired && basis.canonical(term) != term) continue;
    const Complex coefficient = real && !paired ? table[index].real() : table[index];
    modes.push_back({w, coefficient, variances[index], index});
    if (paired)
      modes.push_back(
          {basis.frequency_of(term, true), std::conj(coefficient), variances[index], index});
  }
  return modes;
}

/// For samples that the stopping rule has found to give f everywhere. Nothing if a run has failed,
/// or the band is too narrow.
MSFFT_COLD inline std::optional<Result> transform_whole(const Samples& samples, size_t output,
                                                        const CellSummary& seen,
                                                        const Domain& domain, const Goal& goal) {
  const size_t dim = domain.band.dim();
  std::optional<std::vector<Axis>> axes = complete_axes(domain);
  if (!axes) return std::nullopt;
  std::vector<size_t> strides{1};
  for (size_t j = 0; j < dim; ++j) strides.push_back(strides.back() * domain.levels(j));
  std::vector<Complex> table(strides.back());
  bool real = true;
  for (size_t i = 0; i < samples.count; ++i) {
    size_t index = 0;
    for (size_t j = 0; j < dim; ++j)
      index += strides[j] * domain.level_at(j, samples.points[i * dim + j]);
    table[index] = samples.value(i, output);
    if (!is_finite(table[index])) return std::nullopt;
    real = real && table[index].imag() == 0;
  }
  // An offset would leak its rounding errors into all coefficients.
  const Complex offset = table.front();
  for (Complex& value : table) value -= offset;
  for (size_t j = 0; j < dim; ++j) transform_axis(table, strides[j], j, (*axes)[j], domain);
  table.front() += offset;

  double variance = 0;
  for (size_t index = 1; index < table.size(); ++index) variance += power_of(table[index]);
  const double deviation = std::sqrt(variance);
  const double rounding = rounding_of(table.front(), deviation);
  // Values that differ in their last bit alone are a constant.
  const double negligible =
      deviation > rounding ? negligible_amplitude(rounding, deviation) : rounding;
  const double noise = goal.noise.value_or(0);
  std::vector<double> variances = noise_gains(*axes, domain);
  for (double& own : variances) own = own * square(noise) + square(rounding);
  const Basis basis(domain.band, std::nullopt, real, *axes);
  const std::vector<FittedMode> all =
      modes_of_table(table, variances, basis, domain, real, negligible);
  const std::vector<FittedMode> kept = largest(all, limit_of(goal.sparsity), real);

  // A new run differs from the series by its own noise, and by that of the run in the table.
  const double residual = std::sqrt(distance(all, kept) + 2 * square(noise) + square(rounding));
  const TransformSummary fit{residual,
                             share_explained(residual, std::max(variance, square(noise)), rounding),
                             variance + power_of(table.front()), noise, kept.size() < all.size()};
  Result result = empty_result(dim, samples.count, fit_rule::ending_of_whole(seen, fit, goal));
  for (const FittedMode& mode : kept)
    append_mode(result, mode.frequency.data(), mode.coefficient, std::sqrt(mode.variance));
  result.axes = std::move(*axes);
  result.real = real;
  result.dense = true;
  result.noise = goal.noise.value_or(seen.spare_samples() > 0 ? 0 : std::nan(""));
  result.residual = result.detection_limit = fit.residual;
  result.r2 = fit.r2;
  return result;
}

}  // namespace msfft::detail
