// The distribution of one input, as a table of its quantiles at evenly spaced normal scores. The
// trapezoidal rule on that table integrates smooth functions of the input almost exactly.
#pragma once

#include <algorithm>
#include <cmath>
#include <stdexcept>
#include <utility>
#include <vector>

#include "msfft/core/numbers.hpp"

namespace msfft::detail {

inline double normal_cdf(double score) { return std::erfc(-score / std::sqrt(2.0)) / 2; }

class Marginal {
 public:
  /// The input is asked for quantiles up to this score. Many libraries' fail further out, so the
  /// table is extrapolated from there to the second one.
  static constexpr double reach = 6;
  static constexpr double last_score = 14;

  Marginal(Input input, size_t axis) : input_(std::move(input)), axis_(axis) {
    if (is_sample()) count_values();
    if (is_range()) return;
    tabulate(32);
    if (is_rough()) tabulate(256);
  }

  [[nodiscard]] const Input& input() const { return input_; }
  [[nodiscard]] bool is_range() const { return !input_.quantiles; }

  [[nodiscard]] bool is_sample() const { return !input_.sample.empty(); }

  /// A sample's distinct values, in order, and the share that has each.
  [[nodiscard]] const std::vector<double>& values() const { return values_; }
  [[nodiscard]] const std::vector<double>& shares() const { return shares_; }
  /// A sample's quantile.
  [[nodiscard]] double value_at(double share) const {
    const std::vector<double>& sample = input_.sample;
    return sample[std::min(static_cast<size_t>(share * as_real(sample.size())), sample.size() - 1)];
  }

  /// Of a smaller value. In a sample, equal ones count by half.
  [[nodiscard]] double probability(double x) const {
    const std::vector<double>& sorted = is_sample() ? input_.sample : nodes_;
    if (sorted.empty()) return (x - input_.low) / (input_.high - input_.low);
    const auto [first, last] = std::equal_range(sorted.begin(), sorted.end(), x);
    const double rank = as_real(first - sorted.begin()) + as_real(last - first) / 2;
    return is_sample() ? rank / as_real(sorted.size())
                       : normal_cdf((rank - 0.5) / density_ - last_score);
  }

  [[nodiscard]] const std::vector<double>& nodes() const { return nodes_; }
  [[nodiscard]] double score(size_t node) const { return as_real(node) / density_ - last_score; }
  [[nodiscard]] double weight(size_t node) const {
    return std::exp(-square(score(node)) / 2) / (density_ * std::sqrt(2 * pi));
  }
  /// The quantile at a whole score.
  [[nodiscard]] double at(double score) const {
    return nodes_[static_cast<size_t>((score + last_score) * density_)];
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
  [[nodiscard]] bool has_tails() const { return !is_range() && at(5) - at(-5) > 7 * width(); }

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
    std::sort(input_.sample.begin(), input_.sample.end());
    for (const double value : input_.sample) {
      if (values_.empty() || value != values_.back()) {
        values_.push_back(value);
        shares_.push_back(0);
      }
      ++shares_.back();
    }
    for (double& share : shares_) share /= as_real(input_.sample.size());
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
};

}  // namespace msfft::detail
