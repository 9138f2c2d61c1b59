// The distribution of one input, as a table of its quantiles at evenly spaced normal scores. The
// trapezoidal rule on that table integrates smooth functions of the input almost exactly. The table
// of an input with levels is those levels.
#pragma once

#include <algorithm>
#include <cmath>
#include <stdexcept>
#include <utility>
#include <vector>

#include "msfft/core/polynomials.hpp"

namespace msfft::detail {

inline double normal_cdf(double score) { return std::erfc(-score / std::sqrt(2.0)) / 2; }

/// How far a number of this size may move in a file that keeps six digits.
inline double rounding_slack(double size) { return 1e-5 * std::abs(size); }

/// The first place at which a running sum of probabilities exceeds `share`.
inline size_t place_at(const std::vector<double>& sums, double share) {
  const auto last = std::lower_bound(sums.begin(), sums.end(), sums.back());
  return static_cast<size_t>(std::upper_bound(sums.begin(), last, share) - sums.begin());
}

class Marginal {
 public:
  /// The input is asked for quantiles up to this score. Many libraries' fail further out, so the
  /// table is extrapolated from there to the second one.
  static constexpr double reach = 6;
  static constexpr double last_score = 14;

  Marginal(Input input, size_t axis) : input_(std::move(input)), axis_(axis) {
    if (is_discrete()) count_values();
    if (is_discrete() || is_range()) return;
    tabulate(32);
    if (is_rough()) tabulate(256);
  }

  [[nodiscard]] const Input& input() const { return input_; }
  /// Whether it has a list of values: it has levels, or is a column of a table.
  [[nodiscard]] bool is_discrete() const { return !input_.sample.empty(); }
  [[nodiscard]] bool has_levels() const { return !input_.weights.empty(); }
  [[nodiscard]] bool is_column() const { return is_discrete() && !has_levels(); }
  /// A column is fitted as its range is: see empirical.hpp.
  [[nodiscard]] bool is_range() const { return !input_.quantiles && !has_levels(); }

  /// Of a discrete input: its distinct values, in order, and the share that has each.
  [[nodiscard]] const std::vector<double>& values() const { return values_; }
  [[nodiscard]] const std::vector<double>& shares() const { return shares_; }
  [[nodiscard]] size_t place_of(double x) const { return nearest_place(values_, x); }
  /// Its quantile.
  [[nodiscard]] double value_at(double share) const { return values_[place_at(sums_, share)]; }

  /// Of a smaller value. Equal ones count by half.
  [[nodiscard]] double probability(double x) const {
    if (is_discrete()) return sums_[place_of(x)] - shares_[place_of(x)] / 2;
    if (is_range()) return (x - input_.low) / (input_.high - input_.low);
    const auto [first, last] = std::equal_range(nodes_.begin(), nodes_.end(), x);
    const double rank = as_real(first - nodes_.begin()) + as_real(last - first) / 2;
    return normal_cdf((rank - 0.5) / density_ - last_score);
  }

  [[nodiscard]] const std::vector<double>& nodes() const { return has_levels() ? values_ : nodes_; }
  [[nodiscard]] double score(size_t node) const { return as_real(node) / density_ - last_score; }
  [[nodiscard]] double weight(size_t node) const {
    if (has_levels()) return shares_[node];
    return std::exp(-square(score(node)) / 2) / (density_ * std::sqrt(2 * pi));
  }
  /// The quantile at a whole score.
  [[nodiscard]] double at(double score) const {
    return nodes_[static_cast<size_t>((score + last_score) * density_)];
  }

  /// About the quantile at any score, from the table. Unlike quantiles(), it does not call the
  /// input's own function, and so any thread may ask.
  [[nodiscard]] double near_quantile(double score) const {
    if (is_range()) return input_.low + normal_cdf(score) * (input_.high - input_.low);
    const double place = (std::clamp(score, -reach, reach) + last_score) * density_;
    const auto below = static_cast<size_t>(place);
    const double x = nodes_[below] + (place - as_real(below)) * (nodes_[below + 1] - nodes_[below]);
    return std::clamp(x, input_.low, input_.high);
  }

  /// They lie in the support.
  [[nodiscard]] std::vector<double> quantiles(std::vector<double> shares) const {
    for (double& share : shares) share = std::clamp(share, normal_cdf(-reach), normal_cdf(reach));
    std::vector<double> x = is_range() ? shares : input_.quantiles(shares);
    if (x.size() != shares.size())
      refuse(text(x.size(), " quantiles for ", shares.size(), " probabilities"));
    for (size_t i = 0; i < x.size(); ++i) {
      if (is_range()) x[i] = input_.low + shares[i] * (input_.high - input_.low);
      if (!std::isfinite(x[i]))
        refuse(text("a quantile of ", x[i], " at the probability ", shares[i]));
      x[i] = std::clamp(x[i], input_.low, input_.high);
    }
    return x;
  }

  /// As a normal variable's deviation is.
  [[nodiscard]] double width() const { return (at(2) - at(-2)) / 4; }
  [[nodiscard]] bool has_tails() const { return !nodes_.empty() && at(5) - at(-5) > 7 * width(); }

  /// The values that can occur: the support, as far as the table has any idea of it.
  [[nodiscard]] std::pair<double, double> extent() const {
    return {std::isfinite(input_.low) ? input_.low : nodes_.front(),
            std::isfinite(input_.high) ? input_.high : nodes_.back()};
  }

 private:
  [[noreturn]] void refuse(const std::string& found) const {
    throw std::invalid_argument(
        text("inputs[", axis_,
             "] must be a continuous distribution, with finite quantiles that rise, got ", found));
  }

  void count_values() {
    std::vector<std::pair<double, double>> sorted;
    sorted.reserve(input_.sample.size());
    for (size_t i = 0; i < input_.sample.size(); ++i)
      sorted.emplace_back(input_.sample[i], has_levels() ? input_.weights[i] : 1);
    std::sort(sorted.begin(), sorted.end());
    double total = 0;
    for (const auto& [value, weight] : sorted) {
      if (weight == 0 && input_.ordered) continue;  // a category keeps its number
      if (values_.empty() || value != values_.back()) {
        values_.push_back(value);
        shares_.push_back(0);
        sums_.push_back(0);
      }
      shares_.back() += weight;
      sums_.back() = total += weight;
    }
    for (double& share : shares_) share /= total;
    for (double& sum : sums_) sum /= total;
  }

  void tabulate(double density) {
    density_ = density;
    const auto beyond = static_cast<size_t>((last_score - reach) * density);
    std::vector<double> shares(static_cast<size_t>(2 * reach * density) + 1);
    for (size_t k = 0; k < shares.size(); ++k) shares[k] = normal_cdf(score(beyond + k));
    const std::vector<double> known = quantiles(shares);
    nodes_.assign(beyond, 0);
    nodes_.insert(nodes_.end(), known.begin(), known.end());
    nodes_.resize(nodes_.size() + beyond);
    if (!(at(-2) < at(2)) || at(-1) > at(0) || at(0) > at(1))
      refuse(text("quantiles of ", at(-1), ", ", at(0), " and ", at(1), " at 16%, 50% and 84%"));
    for (size_t k = 1; k <= beyond; ++k) {
      nodes_[beyond - k] = extrapolate(-1, as_real(k) / density);
      nodes_[nodes_.size() - 1 - beyond + k] = extrapolate(1, as_real(k) / density);
    }
    std::sort(nodes_.begin(), nodes_.end());  // quantiles that are found numerically may waver
  }

  /// The steps go on in their last ratio, as those of normal and lognormal variables do.
  [[nodiscard]] double extrapolate(double side, double distance) const {
    const double last = at(side * reach) - at(side * (reach - 1));
    const double ratio = last / (at(side * (reach - 1)) - at(side * (reach - 2)));
    const double rate = std::isnormal(ratio) && ratio > 0 ? std::log(ratio) : -infinity;
    const double steps = rate == 0 ? distance : std::expm1(rate * distance) / -std::expm1(-rate);
    return std::clamp(at(side * reach) + last * steps, std::max(input_.low, -1e300),
                      std::min(input_.high, 1e300));
  }

  /// Whether every other node gives another integral, as at a kink of the density.
  [[nodiscard]] bool is_rough() const {
    double difference = 0;
    for (size_t k = 0; k < nodes_.size(); ++k) {
      const double t = std::asinh((nodes_[k] - at(0)) / (4 * width()));
      difference += (k % 2 == 0 ? 1 : -1) * weight(k) * (t + t * t);
    }
    return std::abs(difference) > 1e-9;
  }

  Input input_;
  size_t axis_;
  double density_ = 0;  // nodes for each unit of the score
  std::vector<double> nodes_;
  std::vector<double> values_;
  std::vector<double> shares_;
  std::vector<double> sums_;  // of the shares up to each value
};

}  // namespace msfft::detail
