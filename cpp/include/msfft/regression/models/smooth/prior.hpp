// The belief that f has every term, with a size that falls with its degrees.
//
// The prior is a product over the axes. On one axis, f is a constant plus random waves. Wave k has
// the variance  size (1 + (k / knee)^2)^(-decay / 2),  scaled so that wave 1 has `size`. Each axis
// has its own size and knee. On a periodic axis the waves are the factors themselves. On an input
// they are cosines on twice its range, which leaves the slopes at its ends free, written in its
// polynomials.
#pragma once

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>
#include <vector>

#include "msfft/core/algebra.hpp"
#include "msfft/regression/models/model.hpp"
#include "msfft/regression/models/smooth/tuning.hpp"

namespace msfft::detail {

/// The real functions of one axis, and the waves that they make up. On a polynomial axis function k
/// has degree k + 1. On a periodic one, each degree has a cosine and then a sine.
struct AxisWaves {
  size_t axis = 0;
  Index first = 0;            ///< Its first function, among those of all axes.
  Matrix waves;               ///< A row for each wave, and a column for each function.
  std::vector<double> ranks;  ///< The k of each wave.
  std::vector<double> means;  ///< Of the functions at the points. They are subtracted.

  [[nodiscard]] Index count() const { return waves.cols(); }
};

/// A rule that integrates smooth functions of an axis's variable over its distribution.
struct Quadrature {
  Quadrature(const Axis& axis, const Marginal& marginal) {
    constexpr double step = 1.0 / 32;
    for (size_t i = 0; i < marginal.nodes().size(); ++i) {
      nodes.push_back(variable_of(axis, marginal.nodes()[i]).first);
      weights.push_back(marginal.weight(i));
    }
    for (int i = -256; marginal.is_range() && i <= 256; ++i) {
      nodes.push_back(2 * normal_cdf(i * step) - 1);
      weights.push_back(step * std::exp(-square(i * step) / 2) / std::sqrt(2 * pi));
    }
  }

  std::vector<double> nodes;
  std::vector<double> weights;
};

inline AxisWaves cosine_waves(const Axis& axis, const Marginal& marginal, Index degrees) {
  constexpr size_t block = 8192;
  const Index count = std::max<Index>(40, 2 * degrees);
  const Quadrature rule(axis, marginal);
  const auto [centre, deviation] = axis.recurrence.front();
  const double half_period = (marginal.has_tails() ? 10 : 4 * std::sqrt(3.0)) * deviation;
  Axis plain{Family::polynomial};
  plain.recurrence = axis.recurrence;
  AxisWaves own;
  own.waves.setZero(count, degrees);
  for (size_t first = 0; first < rule.nodes.size(); first += block) {
    const size_t size = std::min(block, rule.nodes.size() - first);
    const double* nodes = &rule.nodes[first];
    Matrix cosines(size, count);
    for (size_t i = 0; i < size; ++i) {
      const Complex step = std::polar(1.0, pi * (0.5 + (nodes[i] - centre) / half_period));
      Complex wave = root_two * rule.weights[first + i];
      for (Index k = 0; k < count; ++k) cosines(as_index(i), k) = (wave = times(wave, step)).real();
    }
    Polynomials polynomials;
    polynomials.start(plain, size, [&](size_t i) { return nodes[i]; });
    Matrix values(size, degrees);
    for (Index k = 0; k < degrees; ++k)
      std::copy_n(polynomials.values(k + 1).begin(), size, &values(0, k));
    add_inner_products(own.waves, cosines, values);
  }
  own.ranks.resize(static_cast<size_t>(count));
  std::iota(own.ranks.begin(), own.ranks.end(), 1);
  return own;
}

/// Each level is a wave of its own, and all are alike.
inline AxisWaves level_waves(const Axis& axis, const Marginal& marginal, Index contrasts) {
  AxisWaves own;
  own.waves.setZero(contrasts + 1, contrasts);
  for (Index k = 0; k < contrasts; ++k) {
    const auto [before, at] = axis.recurrence[static_cast<size_t>(k)];
    for (Index level = 0; level <= k + 1; ++level)
      own.waves(level, k) =
          marginal.shares()[static_cast<size_t>(level)] * (level > k ? at : before);
  }
  own.ranks.assign(static_cast<size_t>(contrasts + 1), 1);
  return own;
}

inline AxisWaves periodic_waves(Index functions) {
  AxisWaves own;
  own.waves.setZero(functions, functions);
  for (Index k = 0; k < functions; ++k) {
    own.waves(k, k) = 1;
    own.ranks.push_back(as_real(k / 2 + 1));
  }
  return own;
}

/// Its parameters are logarithms: each axis's size, each axis's knee, the decay and the noise.
class SmoothPrior {
 public:
  using Parameters = std::vector<double>;

  SmoothPrior(const Basis& basis, const Domain& domain, const Dataset& data)
      : basis_(basis), data_(data), grid_(domain.band.grid()) {
    const auto most = as_index(tuning::smooth_degrees(data.size(), data.dim));
    for (size_t j = 0; j < data.dim; ++j) {
      AxisWaves own;
      if (!basis.is_polynomial(j)) {
        const Int others = domain.band.width(j) - 1;
        own = periodic_waves(std::min<Index>(grid_ ? others : others / 2 * 2, most / 2 * 2));
      } else if (const std::optional<Marginal>& marginal = domain.marginals[j];
                 marginal && basis.top(j) > 0) {
        const Axis& axis = basis.axes()[j];
        own = axis.family == Family::levels
                  ? level_waves(axis, *marginal, std::min<Index>(basis.top(j), 3 * most))
                  : cosine_waves(axis, *marginal, std::min<Index>(basis.top(j), most));
      }
      if (own.count() == 0) continue;
      own.axis = j;
      own.first = std::exchange(functions_, functions_ + own.count());
      own.means.resize(static_cast<size_t>(own.count()));
      axes_.push_back(std::move(own));
    }
    const Matrix values = functions_at(random_rows(first_rows(data.size()), 1000));
    for (AxisWaves& own : axes_) {
      for (Index k = 0; basis.is_polynomial(own.axis) && k < own.count(); ++k) {
        const double* column = &values(0, own.first + k);
        own.means[static_cast<size_t>(k)] =
            std::accumulate(column, column + values.rows(), 0.0) / as_real(values.rows());
      }
    }
  }

  [[nodiscard]] const std::vector<AxisWaves>& axes() const { return axes_; }
  [[nodiscard]] Index functions() const { return functions_; }

  /// A row for each point.
  [[nodiscard]] Matrix functions_at(const std::vector<size_t>& rows) const {
    Matrix values(rows.size(), functions_);
    Polynomials polynomials;
    for (const AxisWaves& own : axes_) {
      const auto x = [&](size_t i) { return data_.points[rows[i] * data_.dim + own.axis]; };
      const bool polynomial = basis_.is_polynomial(own.axis);
      if (polynomial)
        polynomials.start(basis_.axes()[own.axis], rows.size(),
                          [&](size_t i) { return value_of(x(i)); });
      for (Index k = 0; k < own.count(); ++k) {
        double* column = &values(0, own.first + k);
        if (polynomial) {
          const std::vector<double>& factor = polynomials.values(k + 1);
          for (size_t i = 0; i < rows.size(); ++i)
            column[i] = factor[i] - own.means[static_cast<size_t>(k)];
          continue;
        }
        const Int degree = k / 2 + 1;
        const double norm = basis_.is_real({own.axis, degree}) ? 1 : root_two;
        for (size_t i = 0; i < rows.size(); ++i) {
          const double angle = 2 * pi * to_signed(static_cast<Turn>(degree) * x(i));
          column[i] = norm * (k % 2 == 0 ? std::cos(angle) : std::sin(angle));
        }
      }
    }
    return values;
  }

  /// All axes matter alike, and main effects more than interactions.
  [[nodiscard]] Parameters start() const {
    Parameters p(2 * axes_.size());
    for (size_t a = 0; a < axes_.size(); ++a) {
      const bool periodic = !basis_.is_polynomial(axes_[a].axis);
      p[a] = std::log(std::min(0.4, 2 / as_real(axes_.size())) / (periodic ? 4 : 1));
      p[axes_.size() + a] = periodic && grid_ ? 1 : 0;  // a grid's values may have no order
    }
    p.insert(p.end(), {usual_decay, -4});
    return p;
  }

  /// For each axis, the covariance of its functions' coefficients.
  [[nodiscard]] std::vector<Matrix> covariances(const Parameters& p) const {
    std::vector<Matrix> all;
    for (size_t a = 0; a < axes_.size(); ++a) {
      Matrix scaled = axes_[a].waves;
      for (Index k = 0; k < scaled.rows(); ++k) {
        const double variance = spectrum(p, a, k).variance;
        for (Index c = 0; c < scaled.cols(); ++c) scaled(k, c) *= variance;
      }
      add_inner_products(all.emplace_back().setZero(scaled.cols(), scaled.cols()), scaled,
                         axes_[a].waves);
    }
    return all;
  }

  /// The chain rule, from the derivatives with respect to axis a's covariance.
  void add_gradient(const Parameters& p, size_t a, const Matrix& slopes, Parameters& sum) const {
    const Matrix& waves = axes_[a].waves;
    Matrix product = Matrix::Zero(waves.rows(), waves.cols());
    add_outer_products(product, waves, slopes);
    for (Index k = 0; k < waves.rows(); ++k) {
      const Spectrum wave = spectrum(p, a, k);
      double slope = 0;
      for (Index c = 0; c < waves.cols(); ++c) slope += wave.variance * product(k, c) * waves(k, c);
      sum[a] += slope;
      sum[axes_.size() + a] += slope * wave.by_knee;
      sum[p.size() - 2] += slope * wave.by_decay;
    }
  }

  /// Minus the logarithm of the parameters' own prior, which is normal. It adds the gradient too.
  [[nodiscard]] double penalty(const Parameters& p, Parameters& gradient) const {
    const size_t dim = axes_.size();
    double sum = 0;
    const auto pull = [&](size_t k, double mean, double deviation) {
      gradient[k] += (p[k] - mean) / square(deviation);
      sum += square((p[k] - mean) / deviation) / 2;
    };
    const double size = std::accumulate(p.data(), p.data() + dim, 0.0) / as_real(dim);
    for (size_t a = 0; a < dim; ++a) {
      pull(a, size, tuning::spread_of_sizes);
      pull(dim + a, 0, tuning::spread_of_knees);
    }
    pull(2 * dim, usual_decay, 1);
    pull(2 * dim + 1, -6, 8);
    return sum;
  }

 private:
  static constexpr double usual_decay = 1.4;

  /// A wave's variance, and the derivatives of its logarithm.
  struct Spectrum {
    double variance;
    double by_knee;
    double by_decay;
  };

  [[nodiscard]] Spectrum spectrum(const Parameters& p, size_t a, Index wave) const {
    const double knee = std::exp(2 * p[axes_.size() + a]);
    const double rank = square(axes_[a].ranks[static_cast<size_t>(wave)]);
    const double decay = std::exp(p[p.size() - 2]);
    const double fall = decay / 2 * std::log((knee + 1) / (knee + rank));
    // The floor keeps products of variances from becoming subnormal, which is slow.
    return {std::exp(std::max(p[a] + fall, -60.0)),
            decay * (knee / (knee + 1) - knee / (knee + rank)), fall};
  }

  const Basis& basis_;
  const Dataset& data_;
  bool grid_;
  std::vector<AxisWaves> axes_;
  Index functions_ = 0;
};

}  // namespace msfft::detail
