// The points of the next batch.
#pragma once

#include <algorithm>
#include <cmath>
#include <optional>
#include <set>
#include <vector>

#include "msfft/core/series.hpp"
#include "msfft/core/statistics.hpp"
#include "msfft/regression/domain.hpp"
#include "msfft/regression/model.hpp"

namespace msfft::detail {

/// With inputs. Two points of the first batch come twice, to tell whether f has noise. Later
/// batches have up to `repeats_wanted`, to measure it.
inline Design draw_inputs(const Domain& domain, const Goal& goal, double count, bool first,
                          double repeats_wanted, Random& random) {
  const auto repeated =
      static_cast<size_t>(first ? std::min(2.0, count / standard::samples_for_a_pair)
                                : std::clamp(repeats_wanted, 0.0, count / 8));
  std::optional<double> depth;
  if (approximates(goal)) depth = standard::tail_share * allowed_power(goal, 1, 1);
  Design design = domain.draw(static_cast<size_t>(count) - repeated, depth, random);
  const size_t dim = design.dim();
  for (size_t i = 0; i < repeated; ++i) {
    for (size_t j = 0; j < dim; ++j) design.coordinates.push_back(design.coordinates[i * dim + j]);
    design.weights.push_back(design.weights[i]);
    design.end_row();
  }
  return design;
}

/// Of about `count` random points of a grid, the two at which a series is lowest and highest. Fewer
/// modes than f has can fit all samples of a grid, by taking wild values in a cell that has none.
inline std::vector<double> extremes_of(const Result& series, const Domain& domain, double count,
                                       Random& random, ThreadPool& pool) {
  constexpr double affordable = 2e9;  // products of a coordinate and a frequency
  const size_t dim = series.dim;
  const auto tried =
      static_cast<size_t>(1 + std::min(count, affordable / as_real((series.size() + 100) * dim)));
  const std::vector<double> points = domain.draw(tried, std::nullopt, random).coordinates;
  const std::vector<double> periods(domain.band.widths().begin(), domain.band.widths().end());
  std::vector<Complex> sums(tried);
  Series(series).evaluate(tried, points.data(), periods.data(), sums.data(), nullptr,
                          static_cast<int>(pool.size()), [&] { pool.poll(); });
  // Rounding errors must not decide between equal values.
  const Complex mean = mean_of(sums);
  const double step = std::max(std::sqrt(variance_of(sums)) / 1024, 1e-300);
  const auto rank = [&](Complex sum) {
    return std::rint(((sum - mean).real() + (sum - mean).imag()) / step);
  };
  const auto [low, high] = std::minmax_element(
      sums.begin(), sums.end(), [&](Complex a, Complex b) { return rank(a) < rank(b); });
  std::vector<double> extremes;
  for (const auto extreme : {low, high}) {
    const double* point = &points[static_cast<size_t>(extreme - sums.begin()) * dim];
    extremes.insert(extremes.end(), point, point + dim);
  }
  return extremes;
}

/// On a grid: the `chosen` points and random ones, up to `count` that are not among the samples.
inline Design draw_new_cells(const Domain& domain, const Samples& samples, double count,
                             std::vector<double> chosen, Random& random) {
  const size_t dim = domain.band.dim();
  std::set<std::vector<double>> taken;
  for (size_t i = 0; i < samples.count; ++i)
    taken.emplace(samples.points + i * dim, samples.points + (i + 1) * dim);
  const auto wanted =
      static_cast<size_t>(std::min(count, domain.band.size() - as_real(taken.size())));
  std::vector<double> points;
  for (; points.size() < wanted * dim;
       chosen = domain.draw(wanted, std::nullopt, random).coordinates) {
    for (size_t i = 0; i < chosen.size() && points.size() < wanted * dim; i += dim) {
      if (taken.emplace(&chosen[i], &chosen[i] + dim).second)
        points.insert(points.end(), &chosen[i], &chosen[i] + dim);
    }
  }
  return Design::of_points(dim, std::move(points));
}

}  // namespace msfft::detail
