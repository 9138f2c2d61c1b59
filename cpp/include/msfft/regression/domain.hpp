// The axes of a problem, and where to sample it.
//
// A polynomial that is fitted to points from the inputs' distribution is worst at the ends of a
// range and in the tails, where it has seen little. So some coordinates are drawn nearer to the
// ends, and weights bring sums back to the inputs' distribution.
#pragma once

#include <algorithm>
#include <optional>
#include <utility>
#include <vector>

#include "msfft/core/band.hpp"
#include "msfft/core/design.hpp"
#include "msfft/regression/marginal.hpp"

namespace msfft::detail {

class Domain {
 public:
  explicit Domain(const Options& options)
      : band(options.bandwidth, options.grid), period(options.period), marginals(band.dim()) {
    period.resize(band.dim(), 1);
    for (size_t j = 0; j < options.inputs.size(); ++j) {
      if (const std::optional<Input>& input = options.inputs[j]) {
        marginals[j].emplace(*input, j);
        ++inputs_;
      }
    }
  }

  Band band;
  std::vector<double> period;
  std::vector<std::optional<Marginal>> marginals;

  [[nodiscard]] bool has_inputs() const { return inputs_ > 0; }

  /// Whether an axis is distributed as a sample of it is. Then all are.
  [[nodiscard]] bool is_empirical() const {
    const std::optional<Marginal>& first = marginals.front();
    return first && first->is_sample();
  }
  /// Whether nearby values of an axis can be expected to have similar effects.
  [[nodiscard]] bool is_ordered(size_t axis) const {
    const std::optional<Marginal>& marginal = marginals[axis];
    return marginal ? marginal->input().ordered : !band.grid();
  }

  /// A Latin hypercube. An accuracy that is to be shown needs points in the tails, down to a
  /// probability of about `depth`. Otherwise they are spared, since f may never have been run
  /// there.
  [[nodiscard]] Design draw(size_t count, std::optional<double> depth, Random& random) const {
    const size_t dim = band.dim();
    Design design = Design::of_points(dim, std::vector<double>(count * dim));
    design.weights.assign(count, 1);
    std::vector<double> column(count);
    for (size_t j = 0; j < dim; ++j) {
      for (size_t i = 0; i < count; ++i) {
        column[i] = std::min((as_real(i) + to_unit(random.turn())) / as_real(count), 1 - 0x1p-52);
        std::swap(column[i], column[random.index(i + 1)]);
      }
      if (const std::optional<Marginal>& marginal = marginals[j]) {
        Ends ends{0.5, marginal->has_tails() ? shallow : 1e-6};
        if (marginal->has_tails() && depth) ends = {0.25, std::clamp(*depth, deep, shallow)};
        for (size_t i = 0; i < count; ++i) design.weights[i] /= widen(column[i], ends);
        column = marginal->quantiles(column);
      } else {
        for (double& x : column)
          x = band.grid() ? std::floor(x * as_real(band.width(j))) : x * period[j];
      }
      for (size_t i = 0; i < count; ++i) design.coordinates[i * dim + j] = column[i];
    }
    return design;
  }

 private:
  static constexpr double shallow = 1e-4;
  static constexpr double deep = 1e-8;

  /// A law for the probability q beyond a point, under which (q + margin)^power is uniform. With a
  /// power of a half it is close to that of Chebyshev's nodes.
  struct Ends {
    double power;
    double margin;
  };

  /// Takes a uniform share to one of the mixed law, and returns that law's density there.
  double widen(double& share, Ends ends) const {
    // More of these would make the weights uneven, which wastes points.
    const double wide = std::min(0.5, 3 / inputs_);
    const double least = std::pow(ends.margin, ends.power);
    const double span = std::pow(0.5 + ends.margin, ends.power) - least;
    if (share < wide) {
      const double side = 2 * share / wide - 1;
      const double beyond =
          std::pow(least + (1 - std::abs(side)) * span, 1 / ends.power) - ends.margin;
      share = side < 0 ? beyond : 1 - beyond;
    } else {
      share = (share - wide) / (1 - wide);
    }
    const double beyond = std::max(0.0, std::min(share, 1 - share));
    return 1 - wide +
           wide * ends.power * std::pow(beyond + ends.margin, ends.power - 1) / (2 * span);
  }

  double inputs_ = 0;
};

}  // namespace msfft::detail
