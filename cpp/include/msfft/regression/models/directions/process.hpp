// A Gaussian process under a Metric, given some points. Its variance is not a parameter: it takes
// the value that makes the points likeliest.
#pragma once

#include <cmath>
#include <tuple>
#include <utility>
#include <vector>

#include "msfft/regression/models/directions/link.hpp"
#include "msfft/regression/models/directions/metric.hpp"

namespace msfft::detail {

struct Observations {
  Matrix coordinates;  ///< A row for each point.
  Matrix values;       ///< One column, as the link has them.
  std::vector<double> copies;
  std::vector<double> shares;
  Link link;

  [[nodiscard]] Index size() const { return values.rows(); }
};

class MetricProcess {
 public:
  /// `tunes`: keep the kernel's derivatives.
  MetricProcess(const Observations& seen, Metric metric, bool tunes, ThreadPool& pool)
      : seen_(&seen),
        pool_(&pool),
        metric_(std::move(metric)),
        centres_(metric_.embed(seen.coordinates)),
        weights_(seen.values),
        noise_(seen.size()) {
    constexpr double least_noise = 2e-11;  // keeps the covariance definite
    const Index count = seen.size();
    const Index height = centres_.rows();
    const double share = Covariance::rough_share(metric_);
    Matrix covariance(height, count);
    if (tunes) slopes_ = roughening_ = Matrix::Zero(height, count);
    pool.for_each(seen.copies.size(), 3 * as_real(count), [&](size_t begin, size_t end) {
      for (size_t column = begin; column < end; ++column) {
        const Index c = as_index(column);
        std::fill_n(&covariance(0, c), c, 0.0);
        for (Index i = as_index(round_down_to_lanes(column)); i < height; i += as_index(lanes)) {
          const Covariance own(centres_, i, centres_, c, share);
          own.value.store_unaligned(&covariance(i, c));
          if (!tunes) continue;
          own.slope.store_unaligned(&slopes_(i, c));
          own.roughening.store_unaligned(&roughening_(i, c));
        }
        noise_[c] = std::exp(metric_[Metric::noise]) / seen.copies[column] + least_noise;
      }
    });
    if (!cholesky_.factorise(covariance, noise_, pool)) return;
    cholesky_.solve(weights_);
    variance_ = inner_product(weights_.data(), seen.values.data(), count) / as_real(count);
  }

  /// False if the covariance has overflowed.
  [[nodiscard]] bool is_valid() const { return std::isnormal(variance_) && variance_ > 0; }
  [[nodiscard]] const Metric& metric() const { return metric_; }
  /// Minus the logarithm of the points' likelihood, but for a constant.
  [[nodiscard]] double loss() const {
    if (!is_valid()) return infinity;
    return (as_real(seen_->size()) * std::log(variance_) + cholesky_.log_determinant()) / 2;
  }

  /// The posterior mean, taken back through the link.
  [[nodiscard]] Vector predict(const Matrix& coordinates) const {
    const Matrix points = metric_.embed(coordinates);
    const double share = Covariance::rough_share(metric_);
    Vector values(points.rows());
    const size_t vectors = static_cast<size_t>(points.rows()) / lanes;
    pool_->for_each(vectors, 20 * as_real(seen_->size()), [&](size_t begin, size_t end) {
      for (Index i = as_index(begin * lanes); i < as_index(end * lanes); i += as_index(lanes)) {
        Lanes sum(0);
        for (Index c = 0; c < seen_->size(); ++c)
          sum += weights_(c, 0) * Covariance(points, i, centres_, c, share).value;
        sum.store_unaligned(&values[i]);
      }
    });
    values.conservativeResize(coordinates.rows());
    for (double& value : values) value = seen_->link.back(value);
    return values;
  }

  struct Errors {
    double misfit = 0;    ///< The mean squared error at the points.
    double left_out = 0;  ///< The same when each is left out in turn.
    double worst = 0;     ///< The largest of those, times the point's share.
  };

  [[nodiscard]] Errors errors() const {
    const Vector inverse = cholesky_.inverse_diagonal(*pool_);
    const double shares = std::accumulate(seen_->shares.begin(), seen_->shares.end(), 0.0);
    Errors errors;
    for (Index i = 0; i < seen_->size(); ++i) {
      const auto power = [&](double residual) {
        const double value = seen_->values(i, 0);
        return seen_->shares[static_cast<size_t>(i)] *
               square(seen_->link.back(value) - seen_->link.back(value - residual));
      };
      const double left_out = power(weights_(i, 0) / inverse[i]);
      errors.misfit += power(weights_(i, 0) * noise_[i]) / shares;
      errors.left_out += left_out / shares;
      errors.worst = std::max(errors.worst, left_out);
    }
    return errors;
  }

  /// The gradient of the posterior mean with respect to the warped coordinates, at each point.
  [[nodiscard]] Matrix gradients() const {
    const Index count = seen_->size();
    const Index dim = metric_.dim();
    Matrix gradients = Matrix::Zero(count, dim);
    for (Index i = 0; i < count; ++i) {
      for (Index k = 0; k < centres_.cols(); ++k) {
        double sum = 0;
        for (Index c = 0; c < count; ++c)
          sum += symmetric(slopes_, i, c) * weights_(c, 0) * (centres_(c, k) - centres_(i, k));
        if (k < dim) gradients(i, k) = sum * std::exp(metric_[Metric::scale(k)]);
        for (Index j = 0; k >= dim && j < dim; ++j)
          gradients(i, j) += sum * metric_[metric_.direction(k - dim, j)];
      }
    }
    return gradients;
  }

  /// The gradient of the loss, and its curvature as the average information estimates it: the mean
  /// of the observed and the expected one, which needs no product of two covariances.
  void differentiate(Matrix& gradient, Matrix& curvature) const {
    const Index count = seen_->size();
    const Index size = metric_.size();
    Matrix u;
    Matrix v;
    std::tie(u, v) = factors();
    const Index pairs = u.cols();
    gradient = Matrix::Zero(size, 1);
    Matrix moves = Matrix::Zero(size, count);  // each derivative of the covariance, on the weights

    // With respect to the covariance, the derivative is minus half of `pull`.
    Matrix pull = cholesky_.inverse(*pool_);
    Matrix slopes(count, count);
    Vector pulls = Vector::Zero(count);
    Vector plain = Vector::Zero(count);
    for (Index c = 0; c < count; ++c) {
      const double weight = weights_(c, 0);
      const double noise = std::exp(metric_[Metric::noise]) / seen_->copies[static_cast<size_t>(c)];
      moves(Metric::noise, c) = noise * weight;
      gradient(Metric::noise, 0) -= noise * (square(weight) / variance_ - pull(c, c)) / 2;
      for (Index i = 0; i < count; ++i) {
        const double own = weights_(i, 0) * weight / variance_ - pull(i, c);
        const double roughening = symmetric(roughening_, i, c);
        gradient(Metric::roughness, 0) -= own * roughening / 2;
        moves(Metric::roughness, c) += roughening * weights_(i, 0);
        slopes(i, c) = symmetric(slopes_, i, c);
        pulls[c] += pull(i, c) = own * slopes(i, c);
        plain[c] += slopes(i, c) * weights_(i, 0);
      }
    }

    Matrix weighted(count, 3 * pairs);
    for (Index k = 0; k < pairs; ++k) {
      for (Index i = 0; i < count; ++i) {
        weighted(i, 3 * k) = weights_(i, 0) * u(i, k);
        weighted(i, 3 * k + 1) = weights_(i, 0) * v(i, k);
        weighted(i, 3 * k + 2) = weights_(i, 0) * u(i, k) * v(i, k);
      }
    }
    Matrix sums = Matrix::Zero(count, 3 * pairs);
    Matrix pulled = Matrix::Zero(count, pairs);
    for_each_tile(*pool_, 0, count, as_real(8 * pairs * count), [&](Index first, Index rows) {
      add_inner_products(sums.middleRows(first, rows), slopes.middleCols(first, rows), weighted);
      add_inner_products(pulled.middleRows(first, rows), pull.middleCols(first, rows), v);
    });
    for (Index k = 0; k < pairs; ++k) {
      for (Index i = 0; i < count; ++i) {
        gradient(Metric::scale(k), 0) += u(i, k) * (pulls[i] * v(i, k) - pulled(i, k));
        moves(Metric::scale(k), i) = u(i, k) * (sums(i, 3 * k + 1) - v(i, k) * plain[i]) +
                                     v(i, k) * sums(i, 3 * k) - sums(i, 3 * k + 2);
      }
    }

    Matrix along = Matrix::Zero(size, 1);  // the part of each move that the variance takes up
    for (Index i = 0; i < count; ++i)
      subtract_multiple(along.data(), -weights_(i, 0), &moves(0, i), size);
    cholesky_.whiten(moves, *pool_);
    curvature = Matrix::Zero(size, size);
    add_outer_products(curvature, moves, moves, 1 / (2 * variance_));
    add_outer_products(curvature, along, along, -1 / (2 * as_real(count) * square(variance_)));
  }

 private:
  static double symmetric(const Matrix& lower, Index i, Index c) {
    return lower(std::max(i, c), std::min(i, c));
  }

  /// For each parameter of the distance, columns u and v such that r^2 between two points has the
  /// derivative 2 du dv.
  [[nodiscard]] std::pair<Matrix, Matrix> factors() const {
    const Index dim = metric_.dim();
    Matrix u(seen_->size(), metric_.size() - Metric::scale(0));
    Matrix v(u.rows(), u.cols());
    for (Index j = 0; j < dim; ++j) {
      const double w = std::exp(metric_[Metric::scale(j)]);
      for (Index i = 0; i < u.rows(); ++i) {
        u(i, j) = v(i, j) = centres_(i, j);
        u(i, dim + j) = w * centres_(i, j);
        v(i, dim + j) = metric_.warp_slope(j, seen_->coordinates(i, j));
        for (Index k = 0; k < metric_.rank(); ++k) {
          u(i, dim + j) += metric_[metric_.direction(k, j)] * centres_(i, dim + k);
          u(i, (2 + k) * dim + j) = centres_(i, dim + k);
          v(i, (2 + k) * dim + j) = centres_(i, j) / w;
        }
      }
    }
    return {std::move(u), std::move(v)};
  }

  const Observations* seen_;
  ThreadPool* pool_;
  Metric metric_;
  Matrix centres_;  // the points, embedded
  Matrix weights_;
  Vector noise_;
  Matrix slopes_;  // in their lower triangles: see Covariance
  Matrix roughening_;
  Cholesky cholesky_;
  double variance_ = 0;
};

}  // namespace msfft::detail
