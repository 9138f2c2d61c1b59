// An input that is distributed as a sample of it is. Polynomials that are orthonormal over a sample
// are huge in its gaps, so a fit works with Legendre's on its range. Only the result is rewritten
// in the others, which leaves its values as they are.
#pragma once

#include <algorithm>
#include <cmath>
#include <map>
#include <unordered_set>
#include <utility>
#include <vector>

#include "msfft/regression/basis/families.hpp"
#include "msfft/regression/basis/modes.hpp"

namespace msfft::detail {

/// Rewriting a mode brings in all lower degrees. This keeps the modes, from the first on, for which
/// that makes no more than `limit` in all.
inline std::vector<FittedMode> within_closure(std::vector<FittedMode> modes, const Domain& domain,
                                              size_t limit) {
  std::vector<size_t> axes;
  for (size_t j = 0; j < domain.band.dim(); ++j) {
    if (domain.is_empirical() && domain.is_ordered(j)) axes.push_back(j);
  }
  if (axes.empty()) return modes;
  const auto key = [](const std::vector<Int>& w) {
    Turn sum = 0;
    for (const Int entry : w) sum = scramble(sum + static_cast<Turn>(entry));
    return sum;
  };
  std::unordered_set<Turn> closure;
  std::vector<FittedMode> kept;
  for (FittedMode& mode : modes) {
    std::vector<std::vector<Int>> added;
    if (closure.insert(key(mode.frequency)).second) added.push_back(mode.frequency);
    for (size_t k = 0; k < added.size() && closure.size() <= limit; ++k) {
      for (const size_t j : axes) {
        std::vector<Int> lower = added[k];
        if (lower[j]-- > 0 && closure.insert(key(lower)).second) added.push_back(std::move(lower));
      }
    }
    if (closure.size() <= limit) {
      kept.push_back(std::move(mode));
      continue;
    }
    for (const std::vector<Int>& w : added) closure.erase(key(w));
  }
  return kept;
}

/// The polynomials in the same variable that are orthonormal over the sample. A trace of weight on
/// the whole range bounds them in the sample's gaps, and so bounds the rounding errors there.
inline Axis over_sample(Axis axis, const Marginal& marginal) {
  constexpr double trace = 1e-12;
  const size_t top = axis.recurrence.size();
  std::vector<double> t;
  std::vector<double> weights = marginal.shares();
  for (const double value : marginal.values()) t.push_back(variable_of(axis, value).first);
  for (size_t k = 0; k < 4 * top; ++k) {
    t.push_back(std::cos(pi * (as_real(k) + 0.5) / as_real(4 * top)));
    weights.push_back(trace / as_real(4 * top));
  }
  axis.recurrence = recurrence_of(t, weights, std::vector<bool>(t.size()), top);
  return axis;
}

/// Row k holds the coefficients of the first axis's polynomial k in the second's.
inline std::vector<std::vector<double>> change_of_basis(const Axis& from, const Axis& to) {
  std::vector<std::vector<double>> rows{{1}};
  for (size_t k = 0; k < from.recurrence.size(); ++k) {
    std::vector<double> next(k + 2);
    for (size_t m = 0; m <= k; ++m) {
      next[m + 1] += rows[k][m] * to.recurrence[m].norm;
      next[m] += rows[k][m] * (to.recurrence[m].mean - from.recurrence[k].mean);
      if (m > 0) next[m - 1] += rows[k][m] * to.recurrence[m - 1].norm;
      if (m < k) next[m] -= rows[k - 1][m] * from.recurrence[k - 1].norm;
    }
    for (double& entry : next) entry /= from.recurrence[k].norm;
    rows.push_back(std::move(next));
  }
  return rows;
}

/// Coefficients by frequency, after such a change on axis j. Each is a number or a valarray.
template <class Value>
std::map<std::vector<Int>, Value> in_other_basis(const std::map<std::vector<Int>, Value>& series,
                                                 size_t j,
                                                 const std::vector<std::vector<double>>& change) {
  std::map<std::vector<Int>, Value> rewritten;
  Value part;
  for (const auto& [frequency, coefficient] : series) {
    std::vector<Int> w = frequency;
    const std::vector<double>& row = change[static_cast<size_t>(w[j])];
    for (; w[j] >= 0; --w[j]) {
      part = coefficient;
      part *= Complex(row[static_cast<size_t>(w[j])]);
      if (const auto [place, added] = rewritten.try_emplace(w, part); !added) place->second += part;
    }
  }
  return rewritten;
}

/// Moves the ends of an axis of Legendre's polynomials out, as far as the modes stay tame. Those of
/// degree k grow there as cosh(k acosh(t)) at most.
inline void widen_ends(Axis& axis, const std::vector<FittedMode>& modes, size_t j) {
  const auto power_at = [&](double t) {
    double sum = 0;
    for (const FittedMode& mode : modes) {
      const double k = as_real(mode.frequency[j]);
      if (k > 1) sum += k * power_of(mode.coefficient * std::cosh(k * std::acosh(t)));
    }
    return sum;
  };
  double margin = 0.25;
  while (power_at(1 + margin) > 4 * power_at(1)) margin /= 2;
  const auto value_at = [&](double t) {
    const double inner = axis.centre + axis.spread * t;
    return axis.origin + axis.scale * (is_logarithmic(axis) ? std::sinh(inner) : inner);
  };
  std::tie(axis.low, axis.high) = std::pair(value_at(-1 - margin), value_at(1 + margin));
}

/// Rewrites the modes and the axes. `variance` is that of a coefficient which the points determine.
/// An exact fit, whose `rounding` is given, goes on beyond the sample as it is, and its ends only
/// say where that becomes a guess.
MSFFT_COLD inline void rewrite_over_samples(std::vector<FittedMode>& modes, std::vector<Axis>& axes,
                                            const Domain& domain, double variance,
                                            std::optional<double> rounding) {
  std::map<std::vector<Int>, Complex> series;
  for (const FittedMode& mode : modes) series[mode.frequency] = mode.coefficient;
  for (size_t j = 0; j < axes.size(); ++j) {
    const std::optional<Marginal>& marginal = domain.marginals[j];
    if (!marginal || !domain.is_ordered(j)) continue;
    Int top = 0;
    for (const auto& entry : series) top = std::max(top, entry.first[j]);
    axes[j].recurrence.resize(static_cast<size_t>(top));
    Axis axis = over_sample(axes[j], *marginal);
    series = in_other_basis(series, j, change_of_basis(axes[j], axis));
    std::tie(axis.low, axis.high) = std::pair(-infinity, infinity);
    if (top > 0) widen_ends(axis, modes, j);
    if (rounding || top == 0) {
      axis.family = is_logarithmic(axis) ? Family::log : Family::polynomial;
    } else {
      axis.family = is_logarithmic(axis) ? Family::log_column : Family::column;
    }
    axes[j] = std::move(axis);
  }
  modes.clear();
  for (const auto& [w, coefficient] : series) {
    const bool constant = std::all_of(w.begin(), w.end(), [](Int k) { return k == 0; });
    // The prior holds a coefficient that is too small for the points to determine.
    if (std::abs(coefficient) > rounding.value_or(0))
      modes.push_back({w, coefficient, std::min(variance, 4 * power_of(coefficient)),
                       constant ? 0 : modes.size() + 1});
  }
}

}  // namespace msfft::detail
