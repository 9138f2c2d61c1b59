// The box of integer frequencies that is searched.
#pragma once

#include <map>
#include <numeric>
#include <utility>
#include <vector>

#include "msfft/core/numbers.hpp"

namespace msfft::detail {

/// The largest Euclidean norm of the bandwidths. A coordinate is rounded to 2^-52, which at this
/// size already moves a phase by about 0.01 radians.
inline constexpr double max_band_norm = 0x1p44;

/// The integers [-N/2, N/2) on each axis. On a grid they are residues modulo N.
class Band {
 public:
  Band(std::vector<Int> widths, bool grid) : widths_(std::move(widths)), grid_(grid) {
    for (const Int n : widths_) ++counts_[n];
    for (const auto& [n, count] : counts_) {
      const auto width = static_cast<double>(n);
      bits_ += count * std::log2(width);
      size_ *= std::pow(width, count);
      norm_ += count * square(width);
    }
    norm_ = std::sqrt(norm_);
  }

  [[nodiscard]] size_t dim() const { return widths_.size(); }
  [[nodiscard]] bool grid() const { return grid_; }
  [[nodiscard]] const std::vector<Int>& widths() const { return widths_; }
  [[nodiscard]] Int width(size_t axis) const { return widths_[axis]; }
  [[nodiscard]] Int widest() const { return counts_.rbegin()->first; }
  /// How many axes have each width.
  [[nodiscard]] const std::map<Int, double>& counts() const { return counts_; }
  [[nodiscard]] double bits() const { return bits_; }
  [[nodiscard]] double size() const { return size_; }
  [[nodiscard]] double norm() const { return norm_; }
  [[nodiscard]] Int lowest(size_t axis) const { return -(widths_[axis] / 2); }

  /// Whether it is a grid with many subgroups of one order. A cyclic grid has one.
  [[nodiscard]] bool has_many_subgroups() const {
    if (!grid_) return false;
    for (auto a = counts_.begin(); a != counts_.end(); ++a) {
      if (a->first > 1 && a->second > 1) return true;
      for (auto b = counts_.begin(); b != a; ++b) {
        if (std::gcd(a->first, b->first) > 1) return true;
      }
    }
    return false;
  }

  [[nodiscard]] bool contains(const Int* w) const {
    bool inside = true;
    for (size_t j = 0; j < dim(); ++j) {
      inside &= static_cast<Turn>(w[j] - lowest(j)) < static_cast<Turn>(widths_[j]);
    }
    return inside;
  }

  /// The entry in the band that is congruent to k.
  [[nodiscard]] Int wrap(size_t axis, Int k) const {
    return modulo(k - lowest(axis), widths_[axis]) + lowest(axis);
  }

  /// The entry that names the same mode as k: on a grid k wraps, on the torus it does not.
  [[nodiscard]] Int canonical(size_t axis, Int k) const { return grid_ ? wrap(axis, k) : k; }

  /// A uniformly random point that may be sampled.
  [[nodiscard]] std::vector<Turn> random_point(Random& random) const {
    std::vector<Turn> point(dim());
    for (size_t j = 0; j < dim(); ++j) {
      point[j] =
          grid_ ? fraction(random.below(widths_[j]), widths_[j]) : representable(random.turn());
    }
    return point;
  }

  /// The band that is `factor` times as wide, as far as precision allows.
  [[nodiscard]] Band widened(double factor) const {
    const auto times = static_cast<Int>(std::max(1.0, std::min(factor, max_band_norm / norm_)));
    std::vector<Int> widths = widths_;
    for (Int& n : widths) n *= times;
    return {std::move(widths), grid_};
  }

 private:
  std::vector<Int> widths_;
  bool grid_;
  std::map<Int, double> counts_;
  double bits_ = 0;
  double size_ = 1;
  double norm_ = 0;
};

}  // namespace msfft::detail
