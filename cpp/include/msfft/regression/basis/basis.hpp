// A product basis: each term is a product of one function from each of a few axes. It is
// orthonormal under the points' distribution, and real: a term stands for a frequency and its
// mirror image. A polynomial is its own mirror image.
#pragma once

#include <algorithm>
#include <cstdint>
#include <optional>
#include <tuple>
#include <utility>
#include <vector>

#include "msfft/core/band.hpp"

namespace msfft::detail {

inline constexpr double root_two = 1.41421356237309504880;

/// One function of one axis. Index zero is the constant.
struct Factor {
  size_t axis;
  Int index;

  bool operator<(const Factor& other) const {
    return std::tie(axis, index) < std::tie(other.axis, other.index);
  }
  bool operator==(const Factor& other) const { return axis == other.axis && index == other.index; }
};

/// Factors by rising axis, none of them constant.
using MultiIndex = std::vector<Factor>;

/// The term with this factor in place of whatever it has on that axis.
inline MultiIndex with_factor(const MultiIndex& term, Factor factor) {
  MultiIndex changed;
  changed.reserve(term.size() + 1);
  auto next = term.begin();
  for (; next != term.end() && next->axis < factor.axis; ++next) changed.push_back(*next);
  if (factor.index != 0) changed.push_back(factor);
  if (next != term.end() && next->axis == factor.axis) ++next;
  changed.insert(changed.end(), next, term.end());
  return changed;
}

/// A sum of hashes of factors, so that a neighbour's follows without being built.
struct TermHash {
  Turn own = 0;
  Turn mirror = 0;

  TermHash operator+(TermHash other) const { return {own + other.own, mirror + other.mirror}; }
  TermHash operator-(TermHash other) const { return {own - other.own, mirror - other.mirror}; }
  /// The same for a term and its mirror image; zero for the constant.
  [[nodiscard]] Turn key() const { return std::min(own, mirror); }
};

class Basis {
 public:
  /// `real`: the values of f are. Without `axes`, all are periodic.
  Basis(const Band& band, std::optional<Int> max_order, bool real, std::vector<Axis> axes = {})
      : band_(&band),
        axes_(std::move(axes)),
        max_order_(max_order ? static_cast<size_t>(*max_order) : band.dim()),
        real_(real) {}

  [[nodiscard]] size_t dim() const { return band_->dim(); }
  [[nodiscard]] size_t max_order() const { return max_order_; }
  [[nodiscard]] const std::vector<Axis>& axes() const { return axes_; }
  [[nodiscard]] bool is_polynomial(size_t axis) const {
    return !axes_.empty() && axes_[axis].family != Family::fourier;
  }
  /// The largest degree in the band.
  [[nodiscard]] Int top(size_t axis) const {
    if (is_polynomial(axis)) return static_cast<Int>(axes_[axis].recurrence.size());
    const bool paired = real_ && !band_->grid();
    return (band_->width(axis) - (paired ? 1 : 0)) / 2;
  }
  [[nodiscard]] static Int degree(Factor factor) { return std::abs(factor.index); }

  [[nodiscard]] bool is_real(Factor factor) const {
    return is_polynomial(factor.axis) ||
           (band_->grid() && 2 * degree(factor) == band_->width(factor.axis));
  }
  [[nodiscard]] Factor mirror(Factor factor) const {
    return {factor.axis, is_real(factor) ? factor.index : -factor.index};
  }
  [[nodiscard]] Factor of_degree(size_t axis, Int degree) const {
    return {axis, is_polynomial(axis) ? std::abs(degree) : band_->canonical(axis, degree)};
  }
  /// The factor whose degree is higher by `steps`, or lower.
  [[nodiscard]] Factor step(Factor factor, Int steps) const {
    return of_degree(factor.axis, factor.index + (factor.index < 0 ? -steps : steps));
  }
  [[nodiscard]] bool allows(Factor factor) const { return degree(factor) <= top(factor.axis); }

  /// One real column, or a cosine and a sine.
  [[nodiscard]] size_t width(const MultiIndex& term) const {
    const auto real = [&](Factor factor) { return is_real(factor); };
    return std::all_of(term.begin(), term.end(), real) ? 1 : 2;
  }

  [[nodiscard]] bool contains(const std::vector<Int>& w) const {
    for (size_t j = 0; j < dim(); ++j) {
      if (w[j] != 0 && !holds(j, w[j])) return false;
    }
    return true;
  }

  /// Whether a term keeps to the order allowed, and to the degrees that its polynomial axes have.
  [[nodiscard]] bool admits(const MultiIndex& term) const {
    const auto exists = [&](Factor factor) {
      return !is_polynomial(factor.axis) || (factor.index > 0 && allows(factor));
    };
    return term.size() <= max_order_ && std::all_of(term.begin(), term.end(), exists);
  }

  /// Of a term and its mirror image, the one that stands for both.
  [[nodiscard]] MultiIndex canonical(MultiIndex term) const {
    const auto first =
        std::find_if(term.begin(), term.end(), [&](Factor factor) { return !is_real(factor); });
    if (first == term.end() || first->index > 0) return term;
    for (Factor& factor : term) factor = mirror(factor);
    return term;
  }

  [[nodiscard]] TermHash hash(Factor factor) const {
    const auto mixed = [](Factor of) {
      return of.index == 0 ? 0 : scramble(scramble(of.axis) + static_cast<Turn>(of.index));
    };
    return {mixed(factor), mixed(mirror(factor))};
  }
  [[nodiscard]] TermHash hash(const MultiIndex& term) const {
    TermHash sum;
    for (const Factor factor : term) sum = sum + hash(factor);
    return sum;
  }

  [[nodiscard]] MultiIndex term_of(const Int* w) const {
    MultiIndex term;
    for (size_t j = 0; j < dim(); ++j) {
      if (w[j] != 0) term.push_back({j, w[j]});
    }
    return term;
  }
  [[nodiscard]] std::vector<Int> frequency_of(const MultiIndex& term, bool mirrored) const {
    std::vector<Int> w(dim());
    for (const Factor factor : term) w[factor.axis] = (mirrored ? mirror(factor) : factor).index;
    return w;
  }

 private:
  [[nodiscard]] bool holds(size_t axis, Int index) const {
    return is_polynomial(axis) || index == band_->wrap(axis, index);
  }

  const Band* band_;
  std::vector<Axis> axes_;
  size_t max_order_;
  bool real_;
};

}  // namespace msfft::detail
