// The columns of a table that rise or fall together. A result takes them as independent.
#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "msfft/core/algebra.hpp"
#include "msfft/regression/data/table.hpp"

namespace msfft::detail {

struct Correlation {
  size_t first;
  size_t second;
  double value;  ///< Spearman's.
};

/// The pairs whose correlation is notable and beyond chance, the strongest first.
MSFFT_COLD inline std::vector<Correlation> correlated_columns(const Samples& samples,
                                                              const Domain& domain,
                                                              ThreadPool& pool) {
  const size_t dim = domain.band.dim();
  std::vector<size_t> rows;
  for (size_t i = 0; i < samples.count; ++i) {
    if (samples.has_value(i)) rows.push_back(i);
  }
  rows = random_rows(std::move(rows), tuning::rows_for_correlations(dim));
  std::vector<std::vector<double>> ranks(dim);  // of mean 0 and length 1
  for (size_t j = 0; j < dim; ++j) {
    const std::optional<Marginal>& marginal = domain.marginals[j];
    std::vector<Complex> own;
    own.reserve(rows.size());
    for (const size_t i : rows)
      own.emplace_back(marginal ? marginal->probability(samples.points[i * dim + j]) : 0);
    const Complex mean = mean_of(own);
    const double length = std::sqrt(variance_of(own) * as_real(own.size()));
    for (const Complex rank : own)
      ranks[j].push_back(length > 0 ? (rank - mean).real() / length : 0);
  }
  // The largest of many correlations is larger by chance.
  const double by_chance =
      std::sqrt((square(standard::deviations) + 4 * std::log(as_real(dim))) / as_real(rows.size()));
  const double least = std::max(tuning::notable_correlation, std::tanh(by_chance));
  std::vector<Correlation> pairs;
  for (size_t a = 0; a < dim; ++a) {
    pool.poll();
    for (size_t b = a + 1; b < dim; ++b) {
      const double value = inner_product(ranks[a].data(), ranks[b].data(), as_index(rows.size()));
      if (std::abs(value) > least) pairs.push_back({a, b, value});
    }
  }
  std::stable_sort(pairs.begin(), pairs.end(), [](const Correlation& a, const Correlation& b) {
    return std::abs(a.value) > std::abs(b.value);
  });
  return pairs;
}

}  // namespace msfft::detail
