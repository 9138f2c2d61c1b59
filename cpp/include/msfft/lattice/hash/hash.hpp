// Which points a row samples, and so which bins a mode lands in.
#pragma once

#include <array>
#include <optional>
#include <utility>
#include <vector>

#include "msfft/core/band.hpp"
#include "msfft/core/design.hpp"
#include "msfft/lattice/hash/window.hpp"

namespace msfft::detail {

/// The bins of one mode, and its gain in each. The first has the largest gain.
struct Footprint {
  static constexpr size_t capacity = 16;  // whole vectors at any width
  size_t count = 1;
  std::array<size_t, capacity> bins;  // left uninitialised beyond `count`, for speed
  std::array<double, capacity> gains;

  [[nodiscard]] bool covers(size_t bin) const {
    return std::find(bins.data(), bins.data() + count, bin) != bins.data() + count;
  }
};

/// A product of cyclic groups. On a grid, a windowed line may follow as the last factor.
class Hash {
 public:
  /// Sends w to the residue of w . weights modulo `order`.
  struct Factor {
    Int order;
    std::vector<Int> weights;
  };
  /// Sends w to the bins near the frequency sum_j w_j direction_j / N_j.
  struct Line {
    Window window;
    Int bins;
    std::vector<Int> direction;
  };

  Hash(const Band& band, std::vector<Factor> factors, std::optional<Line> line = std::nullopt)
      : band_(&band), factors_(std::move(factors)), line_(std::move(line)) {
    for (const Factor& factor : factors_) shape_.push_back(static_cast<size_t>(factor.order));
    if (line_) shape_.push_back(static_cast<size_t>(line_->bins));
    for (const size_t n : shape_) bins_ *= n;
    // The margin leaves room for modes that are found outside the band.
    small_ = band.widest() < (1 << 18) &&
             static_cast<double>(bins_) * static_cast<double>(band.dim()) < 0x1p31;
    noise_gain_ = 1 / static_cast<double>(bins_);
    if (!line_) return;
    taper_ = line_->window.weights(static_cast<size_t>(line_->bins * line_->window.fold()));
    for (size_t j = 0; j < band.dim(); ++j) {
      const auto n = static_cast<Turn>(band.width(j));
      const Division high =
          divide({static_cast<Turn>(modulo(line_->direction[j], band.width(j))), 0}, n);
      fine_direction_.push_back({high.quotient, divide({high.remainder, 0}, n).quotient});
    }
    double energy = 0;
    for (const double weight : taper_) energy += square(weight);
    noise_gain_ *= static_cast<double>(line_->bins) * energy;
  }

  /// The rank-1 lattice of a prime size in a random direction. No entry is zero, so modes that
  /// differ on one axis collide only if the size divides the difference.
  static Hash random_lattice(const Band& band, Int prime, Random& random) {
    std::vector<Int> generator(band.dim());
    for (Int& entry : generator) entry = 1 + random.below(prime - 1);
    return {band, {{prime, std::move(generator)}}};
  }

  /// A row of one point.
  static Hash point(const Band& band) { return {band, {{1, std::vector<Int>(band.dim())}}}; }

  /// All of a grid in C order, with a bin for each frequency.
  static Hash whole_grid(const Band& band) {
    std::vector<Factor> factors;
    for (size_t j = 0; j < band.dim(); ++j) {
      if (band.width(j) == 1) continue;
      factors.push_back({band.width(j), std::vector<Int>(band.dim())});
      factors.back().weights[j] = 1;
    }
    return factors.empty() ? point(band) : Hash(band, std::move(factors));
  }

  [[nodiscard]] const std::vector<Factor>& factors() const { return factors_; }
  [[nodiscard]] size_t bins() const { return bins_; }
  [[nodiscard]] const std::vector<size_t>& shape() const { return shape_; }
  [[nodiscard]] size_t row_size() const {
    return bins_ * static_cast<size_t>(line_ ? line_->window.fold() : 1);
  }
  /// The window's weights; empty if there is none.
  [[nodiscard]] const std::vector<double>& taper() const { return taper_; }
  [[nodiscard]] bool windowed() const { return line_.has_value(); }
  /// The share of a mode that its footprint leaves out.
  [[nodiscard]] double leakage() const { return line_ ? line_->window.leakage() : 0; }

  /// The DFT's input has a cell for each bin. This is the one that a point of a row is added to.
  [[nodiscard]] size_t cell_of(size_t point) const {
    if (!line_) return point;
    const size_t n = shape_.back();
    return point / taper_.size() * n + (point % taper_.size() + n - taper_.size() / 2 % n) % n;
  }
  /// The point of a row that has the largest weight in this cell.
  [[nodiscard]] size_t point_of(size_t cell) const {
    if (!line_) return cell;
    const size_t n = shape_.back();
    return cell / n * taper_.size() + taper_.size() / 2 - n / 2 + (cell + n / 2) % n;
  }
  /// Divides what the inverse DFT gives for a window's cells by the weights of those points.
  void unweigh(Complex* cells) const {
    const size_t n = shape_.back();
    for (size_t c = 0; c < n; ++c) {
      const double scale =
          1 / (taper_[taper_.size() / 2 + c - (c < n - n / 2 ? 0 : n)] * as_real(n));
      for (size_t cell = c; cell < bins_; cell += n) cells[cell] *= scale;
    }
  }
  /// The weight of a point of a row in its cell.
  [[nodiscard]] double weight_of(size_t point) const {
    return (line_ ? taper_[point % taper_.size()] * as_real(shape_.back()) : 1) / as_real(bins_);
  }

  /// The power that white noise of unit power leaves in a bin.
  [[nodiscard]] double noise_gain() const { return noise_gain_; }

  /// A design without rows, centred on `base`.
  [[nodiscard]] Design design(const std::vector<Turn>& base) const {
    Design design;
    design.base = base;
    if (band_->grid()) design.grid = band_->widths();
    for (const Factor& factor : factors_) {
      std::vector<Int> generator = factor.weights;
      for (size_t j = 0; j < design.grid.size(); ++j) {
        generator[j] =
            static_cast<Int>(multiply_divide(generator[j], design.grid[j], factor.order).quotient);
      }
      design.lines.push_back({std::move(generator), factor.order});
    }
    if (line_) {
      const auto length = static_cast<Int>(taper_.size());
      design.lines.push_back({line_->direction, length});
      for (size_t j = 0; j < band_->dim(); ++j) {
        const Int n = band_->width(j);
        design.base[j] -= fraction(multiply_mod(length / 2 % n, line_->direction[j], n), n);
      }
    }
    return design;
  }

  [[nodiscard]] Footprint footprint(const Int* w) const {
    Footprint footprint;
    size_t bin = 0;
    for (const Factor& factor : factors_) {
      bin = bin * static_cast<size_t>(factor.order) + static_cast<size_t>(residue(factor, w));
    }
    footprint.bins[0] = bin;
    footprint.gains[0] = 1;
    if (line_) spread(*line_, w, footprint);
    return footprint;
  }

 private:
  [[nodiscard]] Int residue(const Factor& factor, const Int* w) const {
    const size_t dim = factor.weights.size();
    Int sum = 0;
    if (factor.order == 1) return 0;
    if (small_) {
      sum = narrow_dot(w, factor.weights.data(), dim);
    } else {
      for (size_t j = 0; j < dim; ++j) {
        sum += multiply_mod(modulo(w[j], factor.order), factor.weights[j], factor.order);
      }
    }
    return modulo(sum, factor.order);
  }

  void spread(const Line& line, const Int* w, Footprint& footprint) const {
    Turn frequency = 0;
    for (size_t j = 0; j < band_->dim(); ++j) {
      const Wide step = fine_direction_[j];
      const auto entry = static_cast<Turn>(w[j]);
      frequency += entry * step.high + multiply(entry, step.low).high - (w[j] < 0 ? step.low : 0);
    }
    const Int nearest = nearest_step(frequency, line.bins);
    const double off = to_signed(frequency * static_cast<Turn>(line.bins));
    const size_t first = footprint.bins[0] * static_cast<size_t>(line.bins);
    const double reach = line.window.reach();
    footprint.count = 0;
    footprint.gains.fill(0);
    for (const Int k : {0, 1, -1, 2, -2, 3, -3, 4, -4, 5, -5}) {
      const double distance = off - static_cast<double>(k);
      if (std::abs(distance) >= reach) continue;
      const Int wrapped = nearest + k + (nearest + k < 0 ? line.bins : 0) -
                          (nearest + k >= line.bins ? line.bins : 0);
      footprint.bins[footprint.count] = first + static_cast<size_t>(wrapped);
      footprint.gains[footprint.count++] = distance;
    }
    for (size_t k = 0; k < footprint.count; k += lanes) {
      line.window.gain(load(&footprint.gains[k])).store_unaligned(&footprint.gains[k]);
    }
  }

  const Band* band_;
  std::vector<Factor> factors_;
  std::optional<Line> line_;
  std::vector<size_t> shape_;
  std::vector<double> taper_;
  std::vector<Wide> fine_direction_;  // direction_j / N_j in units of 2^-128
  size_t bins_ = 1;
  double noise_gain_;
  bool small_;  // the entries of w and of the weights fit 32 bits, and their products sum safely
};

}  // namespace msfft::detail
