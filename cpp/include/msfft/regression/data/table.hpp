// Checks a table of points and values, and brings one of its outputs into a Dataset.
#pragma once

#include <algorithm>
#include <cmath>
#include <numeric>
#include <stdexcept>
#include <vector>

#include "msfft/core/sampler.hpp"
#include "msfft/core/samples.hpp"
#include "msfft/core/statistics.hpp"
#include "msfft/regression/data/dataset.hpp"
#include "msfft/regression/data/domain.hpp"
#include "msfft/regression/tuning.hpp"

namespace msfft::detail {

inline Turn read_coordinate(double x, size_t row, size_t axis, const Domain& domain) {
  const auto refuse = [&](const auto&... demand) {
    std::ostringstream words;
    words.precision(15);
    words << "x[" << row << ", " << axis << "] is " << x << "; ";
    (words << ... << demand);
    throw std::invalid_argument(words.str());
  };
  if (!std::isfinite(x)) refuse("points must be finite, so drop that row or fill it in");
  if (const std::optional<Marginal>& marginal = domain.marginals[axis]) {
    const auto [low, high] = marginal->extent();
    // A table may have been rounded, to so many digits or so many decimals.
    const double slack = rounding_slack(x) + std::min(1e-6, 1e-3 * (high > low ? high - low : 1));
    if (marginal->has_levels()) {
      const double level = marginal->values()[marginal->place_of(x)];
      if (std::abs(x - level) > slack)
        refuse("that is no level of inputs[", axis, "], where the nearest is ", level,
               ", so add it, give a range, or drop that row");
      return coordinate_of(level + 0.0);
    }
    if (x < low - slack || x > high + slack)
      refuse("inputs[", axis, "] takes values from ", low, " to ", high,
             " only, so widen it or drop that row");
    return coordinate_of(x);
  }
  const double period = domain.period[axis];
  if (!domain.band.grid()) return to_turn(std::fmod(x, period) / period);
  const Int n = domain.band.width(axis);
  if (x < 0 || x >= as_real(n) || x != std::floor(x))
    refuse("on a grid it must be an integer from 0 to ", n - 1,
           ", so recode that variable or raise its bandwidth");
  return fraction(static_cast<Int>(x), n);
}

/// For values that were given. They are checked before any output is fitted.
inline void validate_values(const Samples& samples, NanPolicy policy) {
  const bool omit = policy == NanPolicy::omit;
  for (size_t k = 0; k < samples.outputs; ++k) {
    const std::string column = samples.outputs > 1 ? text(", ", k) : "";
    double largest = -1;
    for (size_t i = 0; i < samples.count; ++i) {
      const Complex value = samples.value(i, k);
      if (is_refused(value, omit)) refuse_value(value, text("y[", i, column, "]"), omit);
      if (is_finite(value)) largest = std::max(largest, std::abs(value));
    }
    const std::string name = samples.outputs > 1 ? text("y[:", column, "]") : "y";
    if (largest < 0)
      throw std::invalid_argument(
          text(name, " must be finite at one point at least, got ", samples.count, " failed runs"));
    if (is_tiny(largest))
      throw std::invalid_argument(
          text(name, " must be large enough to square; rescale it, got nothing over ", largest));
  }
}

/// The distinct points at which one output has a value.
struct Column {
  Dataset data;
  std::vector<size_t> scattered;            ///< Those that can test a fit, the oldest first.
  std::vector<std::optional<size_t>> rows;  ///< For each run, its row of the data.
  Int count = 0;                            ///< Of all runs.
  Int failed = 0;                           ///< Of the runs without a value.
  double scatter = 0;  ///< The sum of the squared deviations between copies of a point.
  double repeats = 0;  ///< The values at points that had one already.
  /// In a finite domain whose copies are merged: the probability of each point.
  std::vector<double> chances = {};  // NOLINT(readability-redundant-member-init): may be left out
};

inline Column read_column(const Samples& samples, size_t output, const Domain& domain,
                          ThreadPool& pool, bool merges = true) {
  const size_t dim = domain.band.dim();
  Column column{Dataset(dim, !domain.has_inputs()), {}, {}, static_cast<Int>(samples.count)};
  column.rows.resize(samples.count);
  column.data.merges = merges;
  column.data.points.reserve(samples.count * dim);
  std::vector<Turn> point(dim);
  for (size_t i = 0; i < samples.count; ++i) {
    if (i % 1024 == 1023) pool.poll();
    for (size_t j = 0; j < dim; ++j)
      point[j] = read_coordinate(samples.points[i * dim + j], i, j, domain);
    if (!is_finite(samples.value(i, output))) {
      ++column.failed;
      continue;
    }
    const size_t known = column.data.size();
    const size_t row = column.data.add(point.data(), samples.value(i, output),
                                       samples.are_given() ? 1 : samples.weights[i]);
    column.rows[i] = row;
    if (row == known && (samples.scattered == nullptr || samples.scattered[i] != 0))
      column.scattered.push_back(row);
  }
  column.scatter = std::accumulate(column.data.scatter.begin(), column.data.scatter.end(), 0.0);
  column.repeats = as_real(column.count - column.failed) - as_real(column.data.size());
  return column;
}

/// In a finite domain a likely cell is certain to be among the points, and then stands for its own
/// probability alone. The other cells share what is left. These are Horvitz and Thompson's weights,
/// with a mean of one.
inline void weigh_cells(Column& column, const Domain& domain) {
  Dataset& data = column.data;
  std::vector<double>& chances = column.chances;
  chances.assign(data.size(), 1);
  for (size_t k = 0; k < data.points.size(); ++k) {
    const size_t j = k % data.dim;
    chances[k / data.dim] *=
        domain.share(j, domain.marginals[j] ? domain.level_at(j, value_of(data.points[k])) : 0);
  }
  const auto total = [&](double unit) {
    double sum = 0;
    for (size_t i = 0; i < data.size(); ++i) sum += std::max(unit * data.shares[i], chances[i]);
    return sum;
  };
  double unit = 0;
  double step = 1 / std::accumulate(data.shares.begin(), data.shares.end(), 0.0);
  for (int halvings = 0; halvings < 40; ++halvings) {
    step /= 2;
    unit += total(unit + step) <= 1 ? step : 0;
  }
  const double scale = as_real(data.size()) / total(unit);
  for (size_t i = 0; i < data.size(); ++i)
    data.shares[i] = std::max(scale * std::max(unit * data.shares[i], chances[i]), 1e-12);
}

/// The same as read_column, for a fit. Where the points repeat a few cells, none can be predicted
/// from the others, and none needs to be: a new point is one more copy. So there the copies are
/// kept apart.
inline Column read_for_a_fit(const Samples& samples, size_t output, const Domain& domain,
                             ThreadPool& pool) {
  Column merged = read_column(samples, output, domain, pool);
  const size_t cells = merged.data.size();
  if (!domain.has_inputs() || cells == 0) return merged;
  const bool finite = std::isfinite(domain.cells());
  if (finite) weigh_cells(merged, domain);
  size_t few = domain.is_empirical() ? tuning::few_cells : domain.band.dim() + 3;
  for (const std::optional<Marginal>& marginal : domain.marginals) {
    if (marginal && !marginal->input().ordered) few = std::max(few, 2 * marginal->values().size());
  }
  const bool has_few_cells = finite || (samples.are_given() && cells <= few);
  if (!has_few_cells || merged.repeats < as_real(cells)) return merged;
  Column apart = read_column(samples, output, domain, pool, false);
  std::tie(apart.scatter, apart.repeats) = std::pair(merged.scatter, merged.repeats);
  const double mean_copies = as_real(apart.data.size()) / as_real(cells);
  for (size_t i = 0; finite && i < samples.count; ++i) {
    const std::optional<size_t> cell = merged.rows[i];
    if (const std::optional<size_t> row = apart.rows[i]; row && cell)
      apart.data.shares[*row] = merged.data.shares[*cell] * mean_copies / merged.data.copies[*cell];
  }
  return apart;
}

/// The fewest rows that hold over half of the values' variance, if they are few: the largest first.
inline std::vector<size_t> dominant_rows(const std::vector<Complex>& values) {
  constexpr size_t least_rows = 20;
  constexpr size_t rows_for_a_dominant_one = 40;
  const Complex mean = mean_of(values);
  const auto power = [&](size_t i) { return power_of(values[i] - mean); };
  const double half = as_real(values.size()) * variance_of(values) / 2;
  if (values.size() < least_rows || half == 0) return {};
  std::vector<size_t> rows = first_rows(values.size());
  std::stable_sort(rows.begin(), rows.end(),
                   [&](size_t a, size_t b) { return power(a) > power(b); });
  size_t few = 0;
  for (double held = 0; few < rows.size() && held <= half;) held += power(rows[few++]);
  rows.resize(few > 1 + values.size() / rows_for_a_dominant_one ? 0 : few);
  return rows;
}

/// Whether two outputs fail at the same runs and are closely correlated at the others.
inline bool are_alike(const Samples& samples, size_t a, size_t b) {
  std::vector<Complex> first;
  std::vector<Complex> second;
  for (size_t i = 0; i < samples.count; ++i) {
    if (is_finite(samples.value(i, a)) != is_finite(samples.value(i, b))) return false;
    if (!is_finite(samples.value(i, a))) continue;
    first.push_back(samples.value(i, a));
    second.push_back(samples.value(i, b));
  }
  const Complex first_mean = mean_of(first);
  const Complex second_mean = mean_of(second);
  Complex sum;
  for (size_t i = 0; i < first.size(); ++i)
    sum += (first[i] - first_mean) * std::conj(second[i] - second_mean);
  return std::abs(sum) > 0.9 * as_real(first.size()) * std::sqrt(variance_of(first)) *
                             std::sqrt(variance_of(second));
}

}  // namespace msfft::detail
