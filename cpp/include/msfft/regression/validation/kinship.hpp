// Sets of given rows that may be one observation each: the readings of a specimen, or a point and
// its mirror image. If they are, a row gives its kin away, and the tested error is not that of a
// new set. But a factorial can look the same, and only the caller knows. So the fit is left as it
// is: its message asks for `groups`, and a goal must also hold with the sets held out.
#pragma once

#include <algorithm>
#include <cmath>
#include <optional>
#include <set>
#include <utility>
#include <vector>

#include "msfft/regression/validation/folds.hpp"

namespace msfft::detail {

struct Kinship : RowSets {
  /// The column whose value a set shares. Unset: it is a tight cluster, or shares the value of f.
  std::optional<size_t> column = std::nullopt;
  bool clustered = false;
};

/// Numbers the runs of keys that lie within `reach` of each other, in rising order.
inline Kinship sets_of(const std::vector<double>& keys, double reach) {
  std::vector<size_t> order = first_rows(keys.size());
  std::sort(order.begin(), order.end(), [&](size_t a, size_t b) { return keys[a] < keys[b]; });
  Kinship kin{{std::vector<size_t>(keys.size()), {}}};
  for (size_t k = 0; k < order.size(); ++k) {
    if (k == 0 || keys[order[k]] - keys[order[k - 1]] > reach) kin.sizes.push_back(0);
    kin.sets[order[k]] = kin.sizes.size() - 1;
    ++kin.sizes.back();
  }
  return kin;
}

/// The sets that share a value of this column up to a jitter, if it has many values and repeats
/// them.
inline std::optional<Kinship> sets_by_column(const Dataset& data, const Domain& domain, size_t j) {
  const std::optional<Marginal>& marginal = domain.marginals[j];
  if (!domain.is_ordered(j) || (marginal && marginal->has_levels())) return std::nullopt;
  std::vector<double> keys(data.size());
  for (size_t i = 0; i < keys.size(); ++i) {
    const Turn coordinate = data.points[i * data.dim + j];
    keys[i] = marginal ? value_of(coordinate) : to_unit(coordinate);
  }
  std::vector<double> ranked = keys;
  const double rows = as_real(keys.size());
  const double width = quantile(ranked, 0.75) - quantile(ranked, 0.25);
  Kinship kin = sets_of(keys, standard::jitter_share * width / (rows / 2));
  kin.column = j;
  const double largest = *std::max_element(kin.sizes.begin(), kin.sizes.end());
  const bool many =
      kin.sizes.size() >= standard::least_groups && largest <= standard::largest_set * rows;
  return many && 2 * kin.count() <= rows ? std::optional(std::move(kin)) : std::nullopt;
}

/// Whether two columns change together, as the properties of a specimen do. Those of a design
/// cross.
inline bool change_together(const Kinship& a, const Kinship& b) {
  const double most = standard::sets_of_two_columns * std::max(a.count(), b.count());
  std::set<std::pair<size_t, size_t>> both;
  for (size_t i = 0; i < a.sets.size() && as_real(both.size()) <= most; ++i)
    both.emplace(a.sets[i], b.sets[i]);
  // Chance must have given them more: a column of few values divides no small set.
  const double rows = as_real(a.sets.size());
  const double cells = a.count() * b.count();
  return as_real(both.size()) <= most && most < -cells * std::expm1(-rows / cells) / 1.25;
}

/// Whether f jumps from each set to the next, so that a fit can only learn them by heart.
inline bool jumps_between(const Kinship& kin, const Dataset& data) {
  const Complex centre = mean_of(data.values);
  std::vector<Complex> means(kin.sizes.size());
  for (size_t i = 0; i < data.size(); ++i)
    means[kin.sets[i]] += (data.values[i] - centre) / kin.sizes[kin.sets[i]];
  double within = 0;
  for (size_t i = 0; i < data.size(); ++i)
    within += power_of(data.values[i] - centre - means[kin.sets[i]]);
  double jumps = 0;
  for (size_t s = 1; s < means.size(); ++s)
    jumps += power_of(means[s] - means[s - 1]) / (1 / kin.sizes[s] + 1 / kin.sizes[s - 1]);
  const double rows = as_real(data.size());
  const double by_chance = within * (kin.count() - 1) / (rows - kin.count());
  return jumps > standard::jumps_over_chance * by_chance &&
         jumps > standard::jumps_share * rows * variance_of(data.values);
}

/// The sets of equal values, if most rows lie in sets of one size. Copies under a symmetry do,
/// while values that are rounded or counted tie in sets of all sizes.
inline std::optional<Kinship> sets_by_value(const Dataset& data) {
  std::vector<double> keys;
  keys.reserve(data.size());
  for (const Complex value : data.values) keys.push_back(value.real() + pi * value.imag());
  Kinship kin = sets_of(keys, standard::same_value * std::sqrt(variance_of(data.values)));
  std::vector<double> sizes;
  sizes.reserve(data.size());
  for (const size_t set : kin.sets) sizes.push_back(kin.sizes[set]);
  const double usual = quantile(sizes, 0.5);
  const double rows = as_real(std::count(sizes.begin(), sizes.end(), usual));
  const bool copied = usual > 1 && rows >= standard::copied_share * as_real(data.size()) &&
                      kin.sizes.size() >= standard::least_groups;
  return copied ? std::optional(std::move(kin)) : std::nullopt;
}

/// The fewest sets that the rows suggest, if there are any.
MSFFT_COLD inline std::optional<Kinship> find_kinship(const Dataset& data, const Domain& domain,
                                                      ThreadPool& pool) {
  std::vector<Kinship> repeating;
  for (size_t j = 0; j < data.dim && repeating.size() < tuning::repeating_columns; ++j) {
    pool.poll();
    if (auto kin = sets_by_column(data, domain, j)) repeating.push_back(std::move(*kin));
  }
  std::optional<Kinship> fewest = sets_by_value(data);
  for (const Kinship& kin : repeating) {
    if (fewest && fewest->count() <= kin.count()) continue;
    const auto follows = [&](const Kinship& other) {
      return &other != &kin && other.count() <= kin.count() && change_together(kin, other);
    };
    if (std::any_of(repeating.begin(), repeating.end(), follows) || jumps_between(kin, data))
      fewest = kin;
  }
  std::optional<RowSets> clusters = tight_clusters(data, domain, pool);
  if (clusters && (!fewest || clusters->count() < fewest->count()))
    return Kinship{std::move(*clusters), std::nullopt, true};
  return fewest;
}

}  // namespace msfft::detail
