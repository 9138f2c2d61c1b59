// The points base + t z: a line of the torus, or a subgrid with a few directions. A lattice in t is
// one of f, in which each mode's bin and phase follow from its projection.
#pragma once

#include <utility>
#include <vector>

#include "msfft/lattice/code/projections.hpp"
#include "msfft/lattice/store/round.hpp"

namespace msfft::detail {

/// A lattice in t.
struct Sublattice {
  std::vector<Hash::Factor> factors;
  Point start;
};

class Slice {
 public:
  Slice(const Band& band, Point base, Directions directions)
      : band_(&band),
        base_(std::move(base)),
        directions_(std::move(directions)),
        projections_(projection_band(directions_, band)) {}

  /// `count` directions, whose free entries lie within `reach` of zero, or anywhere on a grid.
  static Directions random_directions(const Band& band, size_t count, Int reach, Random& random) {
    Directions directions(count, std::vector<Int>(band.dim()));
    for (size_t i = 0; i < count; ++i) {
      directions[i][i] = 1;
      for (size_t j = count; j < band.dim(); ++j)
        directions[i][j] =
            band.grid() ? random.below(band.width(j)) : random.below(2 * reach) - reach;
    }
    return directions;
  }

  [[nodiscard]] const Point& base() const { return base_; }
  [[nodiscard]] const Directions& directions() const { return directions_; }
  [[nodiscard]] const Band& projections() const { return projections_; }

  [[nodiscard]] std::vector<Int> project(const Int* w) const {
    std::vector<Int> projection(directions_.size());
    for (size_t i = 0; i < projection.size(); ++i)
      projection[i] = projections_.canonical(i, projection_of(w, directions_[i]));
    return projection;
  }

  /// The same points, as a plan for f that has no rows yet.
  [[nodiscard]] RoundPlan plan_for(Sublattice lattice) const {
    Point base = base_;
    for (size_t i = 0; i < directions_.size(); ++i) {
      for (size_t j = 0; j < base.size(); ++j)
        base[j] += lattice.start[i] * static_cast<Turn>(directions_[i][j]);
    }
    for (Hash::Factor& factor : lattice.factors) {
      std::vector<Int> weights(base.size());
      for (size_t j = 0; j < base.size(); ++j) {
        for (size_t i = 0; i < directions_.size(); ++i)
          weights[j] += factor.weights[i] * modulo(directions_[i][j], factor.order);
        weights[j] %= factor.order;
      }
      factor.weights = std::move(weights);
    }
    return {Layout::ladder, Hash(*band_, std::move(lattice.factors)), std::move(base), nullptr, 0};
  }

  /// The other way, for a round that the slice holds.
  [[nodiscard]] Sublattice lattice_of(const Round& round) const {
    Sublattice lattice{round.hash().factors(), round.plan().base};
    for (Hash::Factor& factor : lattice.factors) factor.weights.resize(directions_.size());
    lattice.start.resize(directions_.size());
    for (size_t i = 0; i < directions_.size(); ++i) lattice.start[i] -= base_[i];
    return lattice;
  }

  [[nodiscard]] bool holds(const Round& round) const {
    const RoundPlan own = plan_for(lattice_of(round));
    return own.hash.design(own.base) == round.hash().design(round.plan().base);
  }

 private:
  const Band* band_;
  Point base_;
  Directions directions_;
  Band projections_;
};

}  // namespace msfft::detail
