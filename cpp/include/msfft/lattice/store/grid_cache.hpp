// The values of a small grid's points, so that none is paid for twice.
#pragma once

#include <cmath>
#include <unordered_map>
#include <unordered_set>
#include <vector>

#include "msfft/core/band.hpp"
#include "msfft/core/sampler.hpp"

namespace msfft::detail {

class GridCache {
 public:
  /// On a larger grid, two rounds share few of their points.
  static constexpr double largest_grid = 0x1p18;

  explicit GridCache(const Band& band) : band_(&band) {}

  [[nodiscard]] double size() const { return as_real(values_.size()); }

  /// A design of those points that have no value yet; the same design if that is all of them.
  [[nodiscard]] MSFFT_COLD Design novel(const Design& design) const {
    const std::vector<Int> places = places_of(design);
    std::unordered_set<Int> asked;
    std::vector<Int> wanted;
    for (const Int place : places) {
      if (values_.count(place) == 0 && asked.insert(place).second) wanted.push_back(place);
    }
    if (wanted.size() == places.size()) return design;
    const size_t dim = design.dim();
    Design points{design.grid, {{std::vector<Int>(dim), 1}}, std::vector<Turn>(dim), {0}, {}, {}};
    std::vector<Turn> point(dim);
    for (Int place : wanted) {
      for (size_t j = dim; j-- > 0; place /= band_->width(j))
        point[j] = fraction(place % band_->width(j), band_->width(j));
      points.add_row(point);
    }
    return points;
  }

  /// A later value takes the place of an earlier one, which may have been an outlier.
  void record(const Design& design, const Answer& answer) {
    const std::vector<Int> places = places_of(design);
    for (size_t i = 0; i < places.size(); ++i) values_[places[i]] = answer.values[i];
    for (const size_t i : answer.failed) values_[places[i]] = std::nan("");
  }

  /// The answer to a design whose points all have a value. It lasts until the next one.
  Answer recall(const Design& design, Complex placeholder) {
    recalled_.clear();
    std::vector<size_t> failed;
    for (const Int place : places_of(design)) {
      const Complex value = values_.at(place);
      if (std::isnan(value.real())) failed.push_back(recalled_.size());
      recalled_.push_back(std::isnan(value.real()) ? placeholder : value);
    }
    return {recalled_.data(), std::move(failed)};
  }

 private:
  /// The index of each point, in C order.
  [[nodiscard]] std::vector<Int> places_of(const Design& design) const {
    std::vector<Int> places(design.count());
    design.walk_grid(0, places.size(), [&](size_t axis) {
      return [&places, n = band_->width(axis)](size_t i, Int x) { places[i] = places[i] * n + x; };
    });
    return places;
  }

  const Band* band_;
  std::unordered_map<Int, Complex> values_;
  std::vector<Complex> recalled_;
};

}  // namespace msfft::detail
