// Where the known terms hold their power: by term, by factor and by axis. It tells where to look
// for more, and how large to expect them.
#pragma once

#include <algorithm>
#include <array>
#include <unordered_map>
#include <vector>

#include "msfft/regression/basis/basis.hpp"

namespace msfft::detail {

class Profile {
 public:
  static constexpr size_t feature_count = 9;
  using Features = std::array<double, feature_count>;

  /// `powers` are shares of the variance. One under `floor` cannot be told from zero.
  Profile(const Basis& basis, const std::vector<MultiIndex>& terms, std::vector<double> powers,
          double floor)
      : basis_(&basis),
        terms_(&terms),
        powers_(std::move(powers)),
        floor_(floor),
        log_floor_(std::log(floor)),
        axes_(basis.dim()) {
    for (size_t t = 1; t < terms.size(); ++t) {
      by_term_[basis.hash(terms[t]).key()] = std::log(powers_[t] + floor);
      for (const Factor factor : terms[t]) {
        const auto [place, added] = by_factor_.try_emplace(basis.hash(factor).key(), 0);
        if (added) factors_.push_back(factor);
        place->second += powers_[t];
        axes_[factor.axis] += powers_[t];
      }
    }
    by_term_[0] = 0;
  }

  [[nodiscard]] const std::vector<MultiIndex>& terms() const { return *terms_; }
  [[nodiscard]] double power(size_t term) const { return powers_[term]; }
  [[nodiscard]] double floor() const { return floor_; }
  /// Those in use, each without its mirror image.
  [[nodiscard]] const std::vector<Factor>& factors() const { return factors_; }
  [[nodiscard]] double of_axis(size_t axis) const { return axes_[axis]; }
  [[nodiscard]] double of_factor(TermHash factor) const {
    const auto found = by_factor_.find(factor.key());
    return found == by_factor_.end() ? 0 : found->second;
  }

  /// What the other terms say of this one, which has the power `own` itself. In order: one; its
  /// order; the log of its degrees; the mean and the least log power of the terms with a factor
  /// fewer; that of its factors and of its axes; whether it has terms of lower degree, and theirs.
  [[nodiscard]] Features features(const MultiIndex& term, double own) const {
    const TermHash whole = basis_->hash(term);
    const double order = as_real(term.size());
    Features x{1, order};
    double lower = 0;
    for (const Factor factor : term) {
      const TermHash part = basis_->hash(factor);
      const double stem = log_power(whole - part);
      const Int degree = Basis::degree(factor);
      x[2] += degree > 1 ? std::log(as_real(degree)) : 0;
      x[3] += stem / order;
      x[4] = std::min(x[4], stem);
      x[5] += std::log(std::max(0.0, of_factor(part) - own) + floor_) / order;
      x[6] += std::log(std::max(0.0, axes_[factor.axis] - own) + floor_) / order;
      if (degree == 1) continue;
      // A symmetry may leave every other degree empty.
      double below = log_power(whole - part + basis_->hash(basis_->step(factor, -1)));
      if (degree > 2)
        below = std::max(below, log_power(whole - part + basis_->hash(basis_->step(factor, -2))));
      x[8] += below;
      ++lower;
    }
    x[4] -= x[3];
    x[7] = lower > 0 ? 1 : 0;
    x[8] = lower > 0 ? x[8] / lower - (term.size() > 1 ? x[3] + x[5] : 0) : 0;
    return x;
  }

 private:
  [[nodiscard]] double log_power(TermHash term) const {
    const auto found = by_term_.find(term.key());
    return found == by_term_.end() ? log_floor_ : found->second;
  }

  const Basis* basis_;
  const std::vector<MultiIndex>* terms_;
  std::vector<double> powers_;
  double floor_;
  double log_floor_;
  std::unordered_map<Turn, double> by_term_;  // logarithms
  std::unordered_map<Turn, double> by_factor_;
  std::vector<Factor> factors_;
  std::vector<double> axes_;
};

}  // namespace msfft::detail
