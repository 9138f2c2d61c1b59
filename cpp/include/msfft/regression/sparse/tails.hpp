// What a fit does in the tails of an input, beyond all points. There a polynomial can be far off
// without any test showing it.
#pragma once

#include <algorithm>
#include <functional>
#include <optional>
#include <utility>
#include <vector>

#include "msfft/regression/sparse/regression.hpp"

namespace msfft::detail {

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
}

}  // namespace msfft::detail
