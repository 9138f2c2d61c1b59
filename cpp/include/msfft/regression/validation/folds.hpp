// Which points test a fit. Points that nearly repeat each other are held out together, since one
// would give away the other's value.
#pragma once

#include <algorithm>
#include <cmath>
#include <numeric>
#include <unordered_map>
#include <unordered_set>
#include <utility>
#include <vector>

#include "msfft/regression/data/table.hpp"
#include "msfft/regression/models/model.hpp"
#include "msfft/regression/validation/clusters.hpp"

namespace msfft::detail {

/// The rows that are held out, for one fit after the other.
using Folds = std::vector<std::vector<size_t>>;

/// Sets of rows, each known by its first one.
class Groups {
 public:
  explicit Groups(size_t rows) : parents_(first_rows(rows)) {}

  size_t of(size_t row) {
    while (parents_[row] != row) row = parents_[row] = parents_[parents_[row]];
    return row;
  }
  void join(size_t a, size_t b) {
    const std::array firsts{of(a), of(b)};
    parents_[std::max(firsts[0], firsts[1])] = std::min(firsts[0], firsts[1]);
  }
  /// One row of each set, at random.
  std::vector<size_t> representatives() {
    std::vector<size_t> chosen = first_rows(parents_.size());
    for (size_t i = 0; i < chosen.size(); ++i) {
      if (scramble(~i) < scramble(~chosen[of(i)])) chosen[of(i)] = i;
    }
    std::vector<size_t> rows;
    for (size_t i = 0; i < chosen.size(); ++i) {
      if (of(i) == i) rows.push_back(chosen[i]);
    }
    return rows;
  }

 private:
  std::vector<size_t> parents_;
};

/// How near two rows must lie, on every axis, to be near copies.
class Nearness {
 public:
  Nearness(const Dataset& data, const Domain& domain, ThreadPool& pool)
      : data_(data), domain_(domain), radii_(data.dim), order_(data.size()) {
    constexpr double low = 0.1;  // the quantiles between which a column's width is measured
    constexpr double high = 0.9;
    const double spacing = std::pow(as_real(data.size()), -1 / as_real(data.dim));
    Random random(0);
    for (size_t j = 0; j < data.dim; ++j) {
      pool.poll();
      if (!domain.is_ordered(j) && !domain.marginals[j]) continue;
      std::vector<double> column(data.size());
      for (size_t i = 0; i < data.size(); ++i) column[i] = x(i, j);
      const double width = quantile(column, high) - quantile(column, low);
      radii_[j] = domain.is_ordered(j) ? standard::near_copy * spacing * width : 0;
      const double slope = radii_[j] > 0 ? (to_unit(random.turn()) - 0.5) / radii_[j] : 0;
      for (size_t i = 0; i < data.size(); ++i) order_[i] = {order_[i].first + slope * x(i, j), i};
      reach_ += std::abs(slope) * radii_[j];
    }
    if (reach_ > 0) std::sort(order_.begin(), order_.end());
  }

  /// Each row after its place along a random direction, in order of those.
  [[nodiscard]] const std::vector<std::pair<double, size_t>>& order() const { return order_; }
  /// How far apart those places can be for near copies. Zero if no axis has a width.
  [[nodiscard]] double reach() const { return reach_; }

  [[nodiscard]] bool are_near(size_t a, size_t b) const {
    bool near = true;
    for (size_t j = 0; near && j < data_.dim; ++j) near = std::abs(x(a, j) - x(b, j)) <= radii_[j];
    return near;
  }

 private:
  [[nodiscard]] double x(size_t i, size_t j) const {
    const Turn coordinate = data_.points[i * data_.dim + j];
    return domain_.marginals[j] ? value_of(coordinate) : to_unit(coordinate);
  }

  const Dataset& data_;
  const Domain& domain_;
  std::vector<double> radii_;
  std::vector<std::pair<double, size_t>> order_;
  double reach_ = 0;
};

/// Joins rows that lie far closer together, on every axis, than evenly spread ones would.
MSFFT_COLD inline void join_near_copies(const Dataset& data, const Domain& domain, Groups& groups,
                                        ThreadPool& pool) {
  constexpr size_t most_compared = 64;
  const Nearness nearness(data, domain, pool);
  if (nearness.reach() == 0) return;
  std::vector<std::pair<double, size_t>> leaders;  // only these are compared, so no chains form
  for (const auto& [place, i] : nearness.order()) {
    bool near = false;
    for (size_t back = 1; !near && back <= std::min(leaders.size(), most_compared); ++back) {
      const auto [other_place, other] = leaders[leaders.size() - back];
      if (place - other_place > nearness.reach()) break;
      near = nearness.are_near(i, other);
      if (near) groups.join(i, other);
    }
    if (!near) leaders.emplace_back(place, i);
  }
}

/// Joins rows that differ in one column which hardly changes their values: readings of one
/// specimen, say. The rows of a factorial differ in one column too, but are no such groups. There,
/// no column has a value for each group.
MSFFT_COLD inline void join_along_idle_columns(const Dataset& data, const Domain& domain,
                                               Groups& groups, ThreadPool& pool) {
  const auto hash = [&](size_t i, size_t j) {
    return scramble(data.points[i * data.dim + j] + scramble(j));
  };
  std::vector<Turn> keys(data.size());
  size_t most_values = 0;
  for (size_t j = 0; j < data.dim; ++j) {
    pool.poll();
    std::unordered_set<Turn> values;
    for (size_t i = 0; i < data.size(); ++i) {
      keys[i] += hash(i, j);
      if (domain.is_ordered(j)) values.insert(hash(i, j));
    }
    if (as_real(values.size()) <= standard::repeating_column * as_real(data.size()))
      most_values = std::max(most_values, values.size());
  }
  if (most_values < standard::least_groups) return;
  const double variance = variance_of(data.values);
  for (size_t j = 0; j < data.dim; ++j) {
    pool.poll();
    std::unordered_map<Turn, size_t> firsts;
    std::vector<size_t> first(data.size());
    double change = 0;
    for (size_t i = 0; i < data.size(); ++i) {
      first[i] = firsts.try_emplace(keys[i] - hash(i, j), i).first->second;
      change += power_of(data.values[i] - data.values[first[i]]) / 2;
    }
    const bool idle =
        change < standard::idle_share * variance * as_real(data.size() - firsts.size());
    const bool small = data.size() <= standard::largest_group * firsts.size();
    if (!idle || !small || firsts.size() < standard::least_groups ||
        firsts.size() > standard::groups_for_a_value * most_values)
      continue;
    for (size_t i = 0; i < data.size(); ++i) groups.join(i, first[i]);
  }
}

/// Joins the rows of tight clusters, if those are as small as the readings of a specimen. A new row
/// may well lie in one of a few large ones, so those are only suspected: see kinship.hpp.
MSFFT_COLD inline void join_small_clusters(const Dataset& data, const Domain& domain,
                                           Groups& groups, ThreadPool& pool) {
  const std::optional<RowSets> clusters = tight_clusters(data, domain, pool);
  if (!clusters || data.size() > standard::largest_group * clusters->sizes.size()) return;
  std::unordered_map<size_t, size_t> firsts;
  for (size_t i = 0; i < data.size(); ++i)
    groups.join(i, firsts.try_emplace(clusters->sets[i], i).first->second);
}

/// Where many near copies agree in their values, a fit would take each for further evidence, and
/// chase the slopes between them. So all but the first of each group are redundant.
inline std::vector<size_t> redundant_copies(const Dataset& data, Groups& copies) {
  std::vector<size_t> rows;
  double change = 0;
  for (size_t i = 0; i < data.size(); ++i) {
    if (copies.of(i) == i) continue;
    rows.push_back(i);
    change += power_of(data.values[i] - data.values[copies.of(i)]);
  }
  const bool agree = change < standard::agreement * variance_of(data.values) * as_real(rows.size());
  return agree && standard::rows_for_a_copy * rows.size() > data.size() ? rows
                                                                        : std::vector<size_t>();
}

/// The caller's labels, or else what the points themselves show. Drawn points have no groups.
/// `redundant` gets the rows that need not be fitted.
MSFFT_COLD inline Groups groups_of(const Column& column, const Problem& problem,
                                   std::vector<size_t>& redundant, ThreadPool& pool) {
  const Dataset& data = column.data;
  const std::vector<Int>& labels = problem.options.groups;
  const auto with_labels = [&](Groups groups) {
    std::unordered_map<Int, size_t> firsts;
    for (size_t i = 0; i < labels.size(); ++i) {
      if (const std::optional<size_t> row = column.rows[i])
        groups.join(*row, firsts.try_emplace(labels[i], *row).first->second);
    }
    return groups;
  };
  Groups found(data.size());
  if (!problem.samples.are_given()) return found;
  if (!data.merges) return with_labels(found);
  join_near_copies(data, problem.domain, found, pool);
  redundant = redundant_copies(data, found);
  if (labels.empty()) {
    join_along_idle_columns(data, problem.domain, found, pool);
    join_small_clusters(data, problem.domain, found, pool);
  }
  found = with_labels(found);
  return found.representatives().size() > 1 ? found : with_labels(Groups(data.size()));
}

/// A run that is still drawing tests at its newest points. Otherwise the points are cut into parts,
/// and as many are held out in turn as give enough tests.
MSFFT_COLD inline Folds folds_of(const Column& column, Groups& groups, const Problem& problem) {
  const Dataset& data = column.data;
  const std::vector<size_t>& scattered = column.scattered;
  if (groups.representatives().size() < 2 || scattered.empty()) return {{}};
  if (problem.tests) {
    const size_t tests =
        std::min({*problem.tests, scattered.size(), tuning::most_tests(data.size())});
    return {{scattered.end() - static_cast<std::ptrdiff_t>(tests), scattered.end()}};
  }
  std::vector<std::pair<Turn, size_t>> order;
  order.reserve(scattered.size());
  for (const size_t i : scattered)
    order.emplace_back(scramble(scramble(problem.options.seed) + groups.of(i)), i);
  std::sort(order.begin(), order.end());
  const tuning::FitSettings& settings = problem.settings;
  const size_t size = (data.size() + settings.parts - 1) / settings.parts;
  // Where a few values hold most of the variance, the tests must meet enough of them.
  const double wanted =
      std::max(settings.tested, standard::spectrum_for_tails * (kurtosis_of(data.values) - 3));
  const bool tests_all = problem.domain.has_inputs() && !dominant_rows(data.values).empty();
  Folds folds(1);
  for (size_t k = 0; k < order.size(); ++k) {
    const bool last_group = order[k].first == order.back().first && order.size() == data.size();
    const bool full = folds.back().size() >= size || (last_group && folds.size() == 1);
    if (k > 0 && full && order[k].first != order[k - 1].first) {
      if (as_real(k) >= wanted || (folds.size() >= settings.folds && !tests_all)) break;
      folds.emplace_back();
    }
    folds.back().push_back(order[k].second);
  }
  return folds;
}

}  // namespace msfft::detail
