// Rows in tight clusters: far nearer to each other than the clusters are to one another. The tree
// of shortest links between all rows then has two kinds of link, and the long ones part the
// clusters.
#pragma once

#include <algorithm>
#include <cmath>
#include <numeric>
#include <optional>
#include <vector>

#include "msfft/core/algebra.hpp"
#include "msfft/regression/data/dataset.hpp"
#include "msfft/regression/data/domain.hpp"
#include "msfft/regression/tuning.hpp"

namespace msfft::detail {

/// Sets of rows.
struct RowSets {
  std::vector<size_t> sets;   ///< For each row, the number of its set.
  std::vector<double> sizes;  ///< Of the sets.

  [[nodiscard]] double count() const { return as_real(sizes.size()); }
};

/// A column for each row, with each axis in units of its width. Levels without an order lie at
/// least one width apart.
inline Matrix places_of(const Dataset& data, const Domain& domain) {
  constexpr double low = 0.1;  // the quantiles between which a width is measured
  constexpr double high = 0.9;
  Matrix places(data.dim, data.size());
  std::vector<double> x(data.size());
  for (size_t j = 0; j < data.dim; ++j) {
    for (size_t i = 0; i < x.size(); ++i) {
      const Turn coordinate = data.points[i * data.dim + j];
      x[i] = domain.marginals[j] ? value_of(coordinate) : to_unit(coordinate);
    }
    std::vector<double> ranked = x;
    double width = quantile(ranked, high) - quantile(ranked, low);
    if (width == 0)
      width = *std::max_element(x.begin(), x.end()) - *std::min_element(x.begin(), x.end());
    if (!domain.is_ordered(j)) width = domain.marginals[j] ? 1 : 1 / as_real(domain.band.width(j));
    for (size_t i = 0; i < x.size(); ++i)
      places(as_index(j), as_index(i)) = width > 0 ? (x[i] - x[0]) / width : 0;
  }
  return places;
}

struct RowLink {
  size_t row;
  size_t parent;
  double length;
};

/// Prim's tree from the first row. A row's link comes after its parent's.
inline std::vector<RowLink> shortest_links(const Matrix& places, ThreadPool& pool) {
  std::vector<RowLink> links;
  for (size_t i = 1; i < static_cast<size_t>(places.cols()); ++i) links.push_back({i, 0, infinity});
  size_t newest = 0;
  for (size_t done = 0; done < links.size(); ++done) {
    pool.poll();
    size_t shortest = done;
    for (size_t k = done; k < links.size(); ++k) {
      double power = 0;
      for (Index j = 0; j < places.rows(); ++j)
        power += square(places(j, as_index(links[k].row)) - places(j, as_index(newest)));
      if (power < links[k].length) links[k] = {links[k].row, newest, power};
      if (links[k].length < links[shortest].length) shortest = k;
    }
    std::swap(links[done], links[shortest]);
    links[done].length = std::sqrt(links[done].length);
    newest = links[done].row;
  }
  return links;
}

/// Of these rising lengths, the first of the long ones: Otsu's split of their logarithms, among
/// those that leave enough clusters, of two rows on average.
inline size_t first_long_link(const std::vector<double>& lengths) {
  const auto logarithm = [](double length) { return std::log(length + standard::same_value); };
  const double count = as_real(lengths.size());
  double mean = 0;
  for (const double length : lengths) mean += logarithm(length) / count;
  size_t first = lengths.size() / 2;
  double below = 0;
  double best = 0;
  for (size_t k = 1; k + standard::least_groups <= lengths.size() + 1; ++k) {
    below += logarithm(lengths[k - 1]) - mean;
    const double between = square(below) / (as_real(k) * (count - as_real(k)));
    if (2 * k < lengths.size() || between <= best) continue;
    best = between;
    first = k;
  }
  return first;
}

/// Whether the sets are narrow on every axis, and small beside the usual gap between them.
inline bool are_tight(const RowSets& clusters, const Matrix& places, double gap) {
  const size_t rows = clusters.sets.size();
  std::vector<double> powers(rows);
  for (Index j = 0; j < places.rows(); ++j) {
    std::vector<double> means(clusters.sizes.size());
    for (size_t i = 0; i < rows; ++i)
      means[clusters.sets[i]] += places(j, as_index(i)) / clusters.sizes[clusters.sets[i]];
    double within = 0;
    for (size_t i = 0; i < rows; ++i) {
      const double power = square(places(j, as_index(i)) - means[clusters.sets[i]]);
      powers[i] += power;
      within += power;
    }
    if (within > square(standard::cluster_width) * (as_real(rows) - clusters.count())) return false;
  }
  std::vector<double> radii;
  for (size_t i = 0; i < rows; ++i) {
    const double size = clusters.sizes[clusters.sets[i]];
    if (size > 1) radii.push_back(std::sqrt(powers[i] * size / (size - 1)));
  }
  const double needed = std::max(standard::cluster_gap,
                                 standard::small_cluster_gap * clusters.count() / as_real(rows));
  return !radii.empty() && gap > needed * quantile(radii, 0.5);
}

MSFFT_COLD inline std::optional<RowSets> tight_clusters(const Dataset& data, const Domain& domain,
                                                        ThreadPool& pool) {
  const double rows = as_real(data.size());
  if (data.size() < 2 * standard::least_groups ||
      square(rows) * as_real(data.dim) > tuning::work_for_clusters)
    return std::nullopt;
  const Matrix places = places_of(data, domain);
  const std::vector<RowLink> links = shortest_links(places, pool);
  std::vector<double> lengths;
  lengths.reserve(links.size());
  for (const RowLink& link : links) lengths.push_back(link.length);
  std::sort(lengths.begin(), lengths.end());
  const size_t first = first_long_link(lengths);
  RowSets clusters{std::vector<size_t>(data.size()), {1}};
  for (const RowLink& link : links) {
    const bool parts = link.length >= lengths[first];
    clusters.sets[link.row] = parts ? clusters.sizes.size() : clusters.sets[link.parent];
    if (parts) clusters.sizes.push_back(0);
    ++clusters.sizes[clusters.sets[link.row]];
  }
  const double largest = *std::max_element(clusters.sizes.begin(), clusters.sizes.end());
  if (largest > standard::largest_set * rows ||
      !are_tight(clusters, places, lengths[(first + lengths.size()) / 2]))
    return std::nullopt;
  return clusters;
}

}  // namespace msfft::detail
