// What a fit does in the tails of an input, beyond all points. There a polynomial can be far off
// without any test showing it.
#pragma once

#include <algorithm>
#include <functional>
#include <optional>
#include <utility>
#include <vector>

#include "msfft/grow/expansion.hpp"

namespace msfft::detail {

/// For each axis and degree, the share of its power that lies beyond all points. It is empty for
/// an axis without tails.
using Unseen = std::vector<std::vector<double>>;

inline bool has_tails(const Unseen& unseen) {
  return std::any_of(unseen.begin(), unseen.end(), [](const auto& own) { return !own.empty(); });
}

/// The power that lies there in terms that lie mostly there, of all axes or with a factor on one.
/// Such terms bend a fit where the points are, and nothing says that f follows them outside.
inline double extrapolated_power(const Growth& growth, const Basis& basis, const Unseen& unseen,
                                 std::optional<size_t> axis = std::nullopt) {
  double sum = 0;
  if (unseen.empty() || growth.is_exact()) return sum;
  for (const GrownMode& mode : modes_of(growth, basis)) {
    double seen = 1;
    for (const Letter letter : growth.system().words()[mode.word]) {
      if (!unseen[letter.axis].empty() && axis.value_or(letter.axis) == letter.axis)
        seen *= std::max(0.0, 1 - unseen[letter.axis][static_cast<size_t>(letter.index)]);
    }
    sum += seen < 0.5 ? (1 - seen) * power_of(mode.coefficient) : 0;
  }
  return sum;
}

/// The same fit without the highest degrees on an axis; nothing if those are low already.
inline std::optional<Growth> lowered(const Growth& growth, size_t axis) {
  constexpr Int tame = 3;
  const std::vector<Word>& words = growth.system().words();
  std::vector<Int> degrees(words.size());
  for (size_t t = 0; t < words.size(); ++t) {
    for (const Letter letter : words[t]) degrees[t] += letter.axis == axis ? letter.index : 0;
  }
  const Int top = *std::max_element(degrees.begin(), degrees.end());
  if (top <= tame) return std::nullopt;
  std::vector<bool> keep(words.size());
  for (size_t t = 0; t < words.size(); ++t)
    keep[t] = degrees[t] <= std::max(tame, std::min(top - 2, top * 4 / 5));
  Growth lower = growth;
  lower.restrict_to(keep);
  return lower;
}

/// The last degrees of a series that converges change it least, over the whole distribution. Where
/// they change it more than lower ones do, it diverges in the tails, and is cut where that begins.
inline void tame_tails(Growth& growth, const Basis& basis, const Unseen& unseen) {
  constexpr double optimism = 5;   // a fit's true error over its own estimate, roughly
  constexpr double dearest = 100;  // the factor on the error that a cut may cost
  const auto error = [](const Growth& of) {
    return optimism * of.error() * square(of.system().units().scale);
  };
  for (size_t axis = 0; axis < unseen.size(); ++axis) {
    if (unseen[axis].empty() || extrapolated_power(growth, basis, unseen, axis) < error(growth))
      continue;
    double least = infinity;
    const double worst = dearest * error(growth);
    for (std::optional<Growth> fit = growth; fit && error(*fit) < std::min(least, worst);) {
      std::optional<Growth> lower = lowered(*fit, axis);
      const double doubt =
          error(*fit) + (lower ? distance(modes_of(*fit, basis), modes_of(*lower, basis)) : 0);
      if (doubt > 4 * least) break;
      if (doubt < least / 2) {
        growth = *fit;
        least = doubt;
      }
      fit = std::move(lower);
    }
  }
}

/// Grows, and goes back to an earlier pass if the later ones have fitted the points with sums that
/// the points leave open elsewhere.
inline void grow_tamely(Growth& growth, const Effort& effort, std::vector<Word> seeds,
                        const Basis& basis, const Unseen& unseen) {
  const std::function<bool()> observer = growth.observer;
  std::optional<Growth> safest;
  if (has_tails(unseen)) {
    growth.observer = [&] {
      if (!safest || growth.wide_error() < safest->wide_error()) safest = growth;
      return !observer || observer();
    };
  }
  growth.grow(effort, std::move(seeds));
  if (safest && !growth.is_exact() && 2 * safest->wide_error() < growth.wide_error()) {
    growth = std::move(*safest);
    growth.drop_doubts();
  }
  growth.observer = observer;
  tame_tails(growth, basis, unseen);
}

}  // namespace msfft::detail
