// What a fit does in the tails of an input, beyond all points. There a polynomial can be far off
// without any test showing it.
#pragma once

#include <algorithm>
#include <functional>
#include <optional>
#include <utility>
#include <vector>

#include "msfft/regression/models/sparse/regression.hpp"

namespace msfft::detail {

/// The same fit without the highest degrees on an axis; nothing if those are low already.
inline std::optional<SparseRegression> lowered(const SparseRegression& fit, size_t axis) {
  constexpr Int tame = 3;
  const std::vector<MultiIndex>& terms = fit.system().terms();
  std::vector<Int> degrees(terms.size());
  for (size_t t = 0; t < terms.size(); ++t) {
    for (const Factor factor : terms[t]) degrees[t] += factor.axis == axis ? factor.index : 0;
  }
  const Int top = *std::max_element(degrees.begin(), degrees.end());
  if (top <= tame) return std::nullopt;
  std::vector<bool> keep(terms.size());
  for (size_t t = 0; t < terms.size(); ++t)
    keep[t] = degrees[t] <= std::max(tame, std::min(top - 2, top * 4 / 5));
  SparseRegression lower = fit;
  lower.restrict_to(keep);
  return lower;
}

/// The last degrees of a series that converges change it least, over the whole distribution. Where
/// they change it more than lower ones do, it diverges in the tails, and is cut where that begins.
inline void tame_tails(SparseRegression& fit, const Unseen& unseen) {
  constexpr double optimism = 5;   // a fit's true error over its own estimate, roughly
  constexpr double dearest = 100;  // the factor on the error that a cut may cost
  const auto error = [](const SparseRegression& of) {
    return optimism * of.error() * square(of.system().units().scale);
  };
  for (size_t axis = 0; axis < unseen.size(); ++axis) {
    if (unseen[axis].empty() || fit.is_exact() ||
        extrapolated_power(fit.modes(), unseen, axis) < error(fit))
      continue;
    double least = infinity;
    const double worst = dearest * error(fit);
    for (std::optional<SparseRegression> cut = fit; cut && error(*cut) < std::min(least, worst);) {
      std::optional<SparseRegression> lower = lowered(*cut, axis);
      const double doubt = error(*cut) + (lower ? distance(cut->modes(), lower->modes()) : 0);
      if (doubt > 4 * least) break;
      if (doubt < least / 2) {
        fit = *cut;
        least = doubt;
      }
      cut = std::move(lower);
    }
  }
}

/// Whole degrees diverge in the tails, so there they stay only if they are exact.
inline void start_tamely(SparseRegression& fit, size_t most, const Unseen& unseen) {
  fit.start_from_low_degrees(most);
  if (fit.is_exact() || !has_tails(unseen)) return;
  std::vector<bool> keep(fit.system().terms().size());
  keep[0] = true;
  fit.restrict_to(keep);
}

/// Grows, and goes back to an earlier pass if the later ones have fitted the points with sums that
/// the points leave open elsewhere.
inline void grow_tamely(SparseRegression& fit, const Effort& effort, std::vector<MultiIndex> seeds,
                        const Unseen& unseen) {
  const std::function<bool()> observer = fit.observer;
  std::optional<SparseRegression> safest;
  if (has_tails(unseen)) {
    fit.observer = [&] {
      if (!safest || fit.wide_error() < safest->wide_error()) safest = fit;
      return !observer || observer();
    };
  }
  fit.grow(effort, std::move(seeds));
  if (safest && !fit.is_exact() && 2 * safest->wide_error() < fit.wide_error()) {
    fit = std::move(*safest);
    fit.drop_doubts();
  }
  fit.observer = observer;
  tame_tails(fit, unseen);
}

}  // namespace msfft::detail
