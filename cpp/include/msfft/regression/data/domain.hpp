// The axes of a problem, and where to sample it.
//
// A polynomial that is fitted to points from the inputs' distribution is worst at the ends of a
// range and in the tails, where it has seen little. So some coordinates are drawn nearer to the
// ends, rare levels are drawn more often, and weights bring sums back to the inputs' distribution.
#pragma once

#include <algorithm>
#include <array>
#include <optional>
#include <utility>
#include <vector>

#include "msfft/core/band.hpp"
#include "msfft/core/design.hpp"
#include "msfft/core/goal.hpp"
#include "msfft/regression/data/marginal.hpp"

namespace msfft::detail {

class Domain {
 public:
  explicit Domain(const Options& options)
      : band(options.bandwidth, options.grid),
        period(options.period),
        marginals(band.dim()),
        has_inputs_(detail::has_inputs(options)),
        draws_(band.dim()) {
    period.resize(band.dim(), 1);
    for (size_t j = 0; j < options.inputs.size(); ++j) {
      if (const std::optional<Input>& input = options.inputs[j]) {
        marginals[j].emplace(*input, j);
        varying_ += input->low < input->high ? 1 : 0;
      }
    }
    for (size_t j = 0; j < band.dim(); ++j) {
      const std::optional<Marginal>& marginal = marginals[j];
      if (marginal && marginal->has_levels()) {
        draws_[j] = level_draw(marginal->shares());
        const std::vector<double>& shares = marginal->shares();
        cells_ *= as_real(shares.size()) - as_real(std::count(shares.begin(), shares.end(), 0.0));
      } else {
        cells_ *= !marginal && band.grid() ? as_real(band.width(j)) : infinity;
      }
    }
  }

  Band band;
  std::vector<double> period;
  std::vector<std::optional<Marginal>> marginals;

  [[nodiscard]] bool has_inputs() const { return has_inputs_; }

  /// Whether an axis is a column of a table. Then all are.
  [[nodiscard]] bool is_empirical() const {
    const std::optional<Marginal>& first = marginals.front();
    return first && first->is_column();
  }
  /// Whether nearby values of an axis can be expected to have similar effects.
  [[nodiscard]] bool is_ordered(size_t axis) const {
    const std::optional<Marginal>& marginal = marginals[axis];
    return marginal ? marginal->input().ordered : !band.grid();
  }

  /// The probability of the rarest level of any input, or 1 if none has levels. A series can be
  /// wrong at one level alone, and only this share of the points would show it.
  [[nodiscard]] double rarest_level() const {
    double rarest = 1;
    for (const std::optional<Marginal>& marginal : marginals) {
      if (!marginal || !marginal->has_levels()) continue;
      for (const double share : marginal->shares())
        rarest = share > 0 ? std::min(rarest, share) : rarest;
    }
    return rarest;
  }

  /// The number of points that can occur. It is finite if each axis has levels or lies on the grid.
  [[nodiscard]] double cells() const { return cells_; }
  /// Then: the levels of an axis, the value of one, and its probability.
  [[nodiscard]] size_t levels(size_t axis) const {
    const std::optional<Marginal>& marginal = marginals[axis];
    return marginal ? marginal->values().size() : static_cast<size_t>(band.width(axis));
  }
  [[nodiscard]] double value(size_t axis, size_t level) const {
    const std::optional<Marginal>& marginal = marginals[axis];
    return marginal ? marginal->values()[level] : as_real(level);
  }
  [[nodiscard]] double share(size_t axis, size_t level) const {
    const std::optional<Marginal>& marginal = marginals[axis];
    return marginal ? marginal->shares()[level] : 1 / as_real(band.width(axis));
  }
  [[nodiscard]] size_t level_at(size_t axis, double x) const {
    const std::optional<Marginal>& marginal = marginals[axis];
    return marginal ? marginal->place_of(x) : static_cast<size_t>(x);
  }
  /// The weight that draw() gives a cell.
  [[nodiscard]] double weight_of(const double* point) const {
    double weight = 1;
    for (size_t j = 0; j < band.dim(); ++j)
      weight *= marginals[j] ? draws_[j].weights[level_at(j, point[j])] : 1;
    return weight;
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
      if (const std::optional<Marginal>& marginal = marginals[j];
          marginal && marginal->has_levels()) {
        pick_levels(j, column, design.weights);
      } else if (marginal) {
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

  /// Points for a long series in the inputs. A term of total degree p in d normal variables has its
  /// power where the squared radius is d + 2p, far beyond a fair sample. So the normal scores of
  /// the points are stretched, by turns, for each of a few degrees.
  [[nodiscard]] Design draw_for_high_degrees(size_t count, Random& random) const {
    constexpr std::array<double, 4> degrees{0, 1, 4, 10};
    const size_t dim = band.dim();
    const double continuous = as_real(std::count_if(
        marginals.begin(), marginals.end(), [](const auto& own) { return !own->has_levels(); }));
    const auto variance = [&](double degree) { return 1 + 2 * degree / continuous; };
    Design design = Design::of_points(dim, std::vector<double>(count * dim));
    design.weights.assign(count, 1);
    std::vector<double> radii(count);  // squared
    std::vector<double> column(count);
    for (size_t j = 0; j < dim; ++j) {
      const std::optional<Marginal>& marginal = marginals[j];
      for (double& share : column) share = to_unit(random.turn());
      if (marginal && marginal->has_levels()) {
        pick_levels(j, column, design.weights);
      } else if (marginal) {
        for (size_t i = 0; i < count; ++i) {
          const double power = -2 * std::log1p(-column[i]) * variance(degrees[i % degrees.size()]);
          const double score = std::sqrt(power) * std::cos(2 * pi * to_unit(random.turn()));
          radii[i] += square(score);
          column[i] = marginal->near_quantile(score);
        }
      }
      for (size_t i = 0; i < count; ++i) design.coordinates[i * dim + j] = column[i];
    }
    for (size_t i = 0; i < count; ++i) {
      double density = 0;  // over that of the inputs
      for (const double degree : degrees) {
        const double own = variance(degree);
        density += std::exp((radii[i] * (1 - 1 / own) - continuous * std::log(own)) / 2);
      }
      design.weights[i] *= as_real(degrees.size()) / density;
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

  /// How an input's levels are drawn: the running sum of their chances, and the weight of each.
  struct LevelDraw {
    std::vector<double> sums;
    std::vector<double> weights;
  };

  /// The share of the coordinates that favour ends and rare levels. More would make the weights
  /// uneven, which wastes points.
  [[nodiscard]] double wide_share() const { return 3 / std::max(6.0, varying_); }

  /// That share goes by the fourth root of the probability.
  [[nodiscard]] LevelDraw level_draw(const std::vector<double>& shares) const {
    const auto root = [](double share) { return std::sqrt(std::sqrt(share)); };
    double roots = 0;
    for (const double share : shares) roots += root(share);
    LevelDraw draw;
    double sum = 0;
    for (const double share : shares) {
      const double chance = (1 - wide_share()) * share + wide_share() * root(share) / roots;
      draw.sums.push_back(sum += chance);
      draw.weights.push_back(share > 0 ? share / chance : 0);
    }
    return draw;
  }

  /// Takes uniform shares to levels of axis j.
  void pick_levels(size_t j, std::vector<double>& column, std::vector<double>& weights) const {
    for (size_t i = 0; i < column.size(); ++i) {
      const size_t level = place_at(draws_[j].sums, column[i]);
      weights[i] *= draws_[j].weights[level];
      column[i] = marginals[j]->values()[level];  // NOLINT(bugprone-unchecked-optional-access)
    }
  }

  /// Takes a uniform share to one of the mixed law, and returns that law's density there.
  double widen(double& share, Ends ends) const {
    const double wide = wide_share();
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

  bool has_inputs_;
  double varying_ = 0;  // the inputs that are not fixed
  double cells_ = 1;
  std::vector<LevelDraw> draws_;
};

}  // namespace msfft::detail
