// The points of the next batch.
#pragma once

#include <algorithm>
#include <cmath>
#include <optional>
#include <set>
#include <vector>

#include "msfft/core/series.hpp"
#include "msfft/core/statistics.hpp"
#include "msfft/regression/data/domain.hpp"
#include "msfft/regression/models/model.hpp"

namespace msfft::detail {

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

using PointSet = std::set<std::vector<double>>;

inline PointSet distinct_points(const Samples& samples, size_t dim) {
  PointSet points;
  for (size_t i = 0; i < samples.count; ++i)
    points.emplace(samples.points + i * dim, samples.points + (i + 1) * dim);
  return points;
}

/// In a finite domain: the `chosen` points and random ones, up to `count` that are not `taken`.
inline Design draw_new_cells(const Domain& domain, PointSet taken, double count,
                             std::vector<double> chosen, Random& random) {
  constexpr int most_draws = 64;
  const size_t dim = domain.band.dim();
  const auto wanted = static_cast<size_t>(std::min(count, domain.cells() - as_real(taken.size())));
  std::vector<double> points;
  const auto offer = [&](const double* point) {
    if (points.size() < wanted * dim && taken.emplace(point, point + dim).second)
      points.insert(points.end(), point, point + dim);
  };
  for (int draws = 0; points.size() < wanted * dim && draws < most_draws; ++draws) {
    for (size_t i = 0; i < chosen.size(); i += dim) offer(&chosen[i]);
    chosen = domain.draw(wanted, std::nullopt, random).coordinates;
  }
  // The cells that are left are too unlikely to be drawn, and are taken in their order.
  std::vector<double> point(dim);
  for (size_t index = 0; points.size() < wanted * dim; ++index) {
    bool possible = true;
    for (size_t j = 0, rest = index; j < dim; rest /= domain.levels(j++)) {
      point[j] = domain.value(j, rest % domain.levels(j));
      possible = possible && domain.share(j, rest % domain.levels(j)) > 0;
    }
    if (possible) offer(point.data());
  }
  Design design = Design::of_points(dim, std::move(points));
  for (size_t i = 0; domain.has_inputs() && i < wanted; ++i)
    design.weights.push_back(domain.weight_of(&design.coordinates[i * dim]));
  return design;
}

/// Appends `count` of the samples, or of the design's own points if there are none.
inline void add_repeats(Design& design, Samples samples, size_t count) {
  const size_t dim = design.dim();
  const Design own = design;
  if (samples.count == 0)
    samples = {own.count(), own.coordinates.data(), 0, nullptr, own.weights.data()};
  for (size_t k = 0; k < count; ++k) {
    const size_t i = k % samples.count;
    design.coordinates.insert(design.coordinates.end(), samples.points + i * dim,
                              samples.points + (i + 1) * dim);
    design.weights.push_back(samples.weights[i]);
    design.end_row();
  }
}

/// With inputs. Two points of the first batch come twice, to tell whether f has noise. If it has,
/// later batches have up to `repeats_wanted`, to measure it. If not, no cell of a finite domain
/// comes again until all are taken. Then more repeats show whether those values are all of f.
inline Design draw_inputs(const Domain& domain, const Goal& goal, const Samples& samples,
                          double count, std::optional<double> repeats_wanted, Random& random) {
  const double cells = domain.cells();
  double repeated =
      std::floor(samples.count == 0 ? std::min(2.0, count / standard::samples_for_a_pair)
                                    : std::clamp(repeats_wanted.value_or(0), 0.0, count / 8));
  Design design;
  if (std::isfinite(cells) && !repeats_wanted) {
    PointSet taken = distinct_points(samples, domain.band.dim());
    if (const double left = cells - as_real(taken.size()); left <= count) {
      repeated = std::min(count, cells + standard::pairs - as_real(samples.count)) - left;
      design = draw_new_cells(domain, std::move(taken), left, {}, random);
      add_repeats(design, samples, static_cast<size_t>(std::max(0.0, repeated)));
      return design;
    }
    if (const double spare = as_real(goal.max_samples.value_or(0)) - cells; spare >= 0)
      repeated = std::min(repeated, spare);
    design = draw_new_cells(domain, std::move(taken), count - repeated, {}, random);
  } else {
    std::optional<double> depth;
    if (approximates(goal)) depth = standard::tail_share * allowed_power(goal, 1, 1);
    design = domain.draw(static_cast<size_t>(count - repeated), depth, random);
  }
  add_repeats(design, {}, static_cast<size_t>(repeated));
  return design;
}

}  // namespace msfft::detail
