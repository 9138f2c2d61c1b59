// The minimum of a smooth function of some tens of variables, by L-BFGS with backtracking. The
// function is a negative log posterior of logarithms, which sets the scale of its steps.
#pragma once

#include <algorithm>
#include <cmath>
#include <functional>
#include <numeric>
#include <utility>
#include <vector>

#include "msfft/core/numbers.hpp"

namespace msfft::detail {

/// The past steps, and the change of the gradient over each.
class Curvature {
 public:
  using Values = std::vector<double>;

  static double dot(const Values& a, const Values& b) {
    return std::inner_product(a.begin(), a.end(), b.begin(), 0.0);
  }
  static Values plus(Values a, double factor, const Values& b) {
    for (size_t k = 0; k < a.size(); ++k) a[k] += factor * b[k];
    return a;
  }

  void add(Values step, Values change) {
    if (dot(step, change) > 1e-8 * dot(change, change))
      pairs_.emplace_back(std::move(step), std::move(change));
  }

  /// The estimate of the inverse Hessian, times the gradient.
  [[nodiscard]] Values apply_inverse_hessian(Values gradient) const {
    Values parts(pairs_.size());
    for (size_t k = pairs_.size(); k-- > 0;) {
      const auto& [step, change] = pairs_[k];
      parts[k] = dot(step, gradient) / dot(step, change);
      gradient = plus(std::move(gradient), -parts[k], change);
    }
    const double scale = pairs_.empty() ? 1 / std::max(1.0, std::sqrt(dot(gradient, gradient)))
                                        : dot(pairs_.back().first, pairs_.back().second) /
                                              dot(pairs_.back().second, pairs_.back().second);
    for (double& entry : gradient) entry *= scale;
    for (size_t k = 0; k < pairs_.size(); ++k) {
      const auto& [step, change] = pairs_[k];
      const double part = parts[k] - dot(change, gradient) / dot(step, change);
      gradient = plus(std::move(gradient), part, step);
    }
    return gradient;
  }

 private:
  std::vector<std::pair<Values, Values>> pairs_;
};

/// Returns the value at x, and writes the gradient. It may be infinite.
using Loss = std::function<double(const std::vector<double>& x, std::vector<double>& gradient)>;

/// Moves x, with at most so many evaluations, while steps gain enough and `proceed` allows. Returns
/// the loss there.
MSFFT_COLD inline double minimise(const Loss& loss, std::vector<double>& x, int evaluations,
                                  double least_gain, const std::function<bool()>& proceed) {
  constexpr double longest_step = 3;

  Curvature curvature;
  std::vector<double> gradient;
  std::vector<double> next_gradient;
  double value = loss(x, gradient);
  double length = 1;
  for (int idle = 0; std::isfinite(value) && --evaluations > 0 && idle < 2 && proceed();) {
    const std::vector<double> uphill = curvature.apply_inverse_hessian(gradient);
    for (const double entry : uphill) length = std::min(length, longest_step / std::abs(entry));
    std::vector<double> next = Curvature::plus(x, -length, uphill);
    const double next_value = loss(next, next_gradient);
    if (!(next_value <= value - 1e-4 * length * Curvature::dot(gradient, uphill))) {
      length *= 0.3;
      continue;
    }
    idle = value - next_value < least_gain ? idle + 1 : 0;
    curvature.add(Curvature::plus(next, -1, x), Curvature::plus(next_gradient, -1, gradient));
    x = std::move(next);
    gradient.swap(next_gradient);
    value = next_value;
    length = 1;
  }
  return value;
}

}  // namespace msfft::detail
