// A Gaussian process under a Metric: its posterior at some points, and the chain rule from the
// kernel matrix to the metric's parameters.
#pragma once

#include <cmath>
#include <tuple>
#include <utility>
#include <vector>

#include "msfft/regression/models/directions/link.hpp"
#include "msfft/regression/models/directions/metric.hpp"
#include "msfft/regression/models/gaussian_process.hpp"

namespace msfft::detail {

struct Observations {
  Matrix coordinates;  ///< A row for each point.
  Matrix values;       ///< One column, as the link has them.
  std::vector<double> copies;
  std::vector<double> shares;
  Link link;

  [[nodiscard]] Index size() const { return values.rows(); }
};

class MetricPosterior {
 public:
  /// `tunes`: keep the kernel's derivatives, for gradients() and differentiate().
  MetricPosterior(const Observations& seen, Metric metric, bool tunes, ThreadPool& pool)
      : seen_(&seen),
        pool_(&pool),
        metric_(std::move(metric)),
        centres_(metric_.embed(seen.coordinates)) {
    constexpr double least_noise = 2e-11;  // keeps the covariance definite
    const Index count = seen.size();
    const Index height = centres_.rows();
    const double share = Covariance::rough_share(metric_);
    Matrix covariance(height, count);
    Vector noise(count);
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
        noise[c] = noise_at(c) + least_noise;
      }
    });
    valid_ =
        process_.factorise(covariance, std::move(noise), pool) && process_.condition(seen.values);
  }

  /// False if the covariance has overflowed.
  [[nodiscard]] bool is_valid() const { return valid_; }
  [[nodiscard]] const Metric& metric() const { return metric_; }
  /// Minus the logarithm of the points' likelihood, but for a constant.
  [[nodiscard]] double loss() const { return valid_ ? process_.loss() : infinity; }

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
          sum += weight(c) * Covariance(points, i, centres_, c, share).value;
        sum.store_unaligned(&values[i]);
      }
    });
    values.conservativeResize(coordinates.rows());
    for (double& value : values) value = seen_->link.back(value);
    return values;
  }

  /// Taken back through the link.
  [[nodiscard]] PointErrors errors() const {
    return process_.errors(process_.precisions(*pool_), seen_->shares,
                           [&](Index i, double residual) {
                             const double value = seen_->values(i, 0);
                             return seen_->link.back(value) - seen_->link.back(value - residual);
                           });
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
          sum += symmetric(slopes_, i, c) * weight(c) * (centres_(c, k) - centres_(i, k));
        if (k < dim) gradients(i, k) = sum * std::exp(metric_[Metric::scale(k)]);
        for (Index j = 0; k >= dim && j < dim; ++j)
          gradients(i, j) += sum * metric_[metric_.direction(k - dim, j)];
      }
    }
    return gradients;
  }

  /// The gradient of the loss, and an estimate of its curvature.
  void differentiate(Matrix& gradient, Matrix& curvature) const {
    const Index count = seen_->size();
    gradient = Matrix::Zero(metric_.size(), 1);
    // Each derivative of the covariance, times the weights.
    Matrix moves = Matrix::Zero(metric_.size(), count);
    Matrix sensitivity = process_.derivative(*pool_).sensitivity;
    for (Index c = 0; c < count; ++c) {
      const double noise = noise_at(c);
      gradient(Metric::noise, 0) += noise * sensitivity(c, c) / 2;
      moves(Metric::noise, c) = noise * weight(c);
      for (Index i = 0; i < count; ++i) {
        const double roughening = symmetric(roughening_, i, c);
        gradient(Metric::roughness, 0) += sensitivity(i, c) * roughening / 2;
        moves(Metric::roughness, c) += roughening * weight(i);
      }
    }
    differentiate_distance(std::move(sensitivity), gradient, moves);
    curvature = process_.curvature(std::move(moves), *pool_);
  }

 private:
  [[nodiscard]] double weight(Index i) const { return process_.weights()(i, 0); }
  [[nodiscard]] double noise_at(Index i) const {
    return std::exp(metric_[Metric::noise]) / seen_->copies[static_cast<size_t>(i)];
  }

  /// The rows of `gradient` and `moves` for the parameters of the distance. Each changes the kernel
  /// by minus its slope times du dv, which expands into products of matrices.
  void differentiate_distance(Matrix sensitivity, Matrix& gradient, Matrix& moves) const {
    const Index count = seen_->size();
    Matrix u;
    Matrix v;
    std::tie(u, v) = factors();
    const Index pairs = u.cols();
    Matrix pull = std::move(sensitivity);  // becomes minus that, times the slopes
    Matrix slopes(count, count);
    Vector pulls = Vector::Zero(count);
    Vector plain = Vector::Zero(count);
    for (Index c = 0; c < count; ++c) {
      for (Index i = 0; i < count; ++i) {
        slopes(i, c) = symmetric(slopes_, i, c);
        pull(i, c) *= -slopes(i, c);
        pulls[c] += pull(i, c);
        plain[c] += slopes(i, c) * weight(i);
      }
    }

    Matrix weighted(count, 3 * pairs);
    for (Index k = 0; k < pairs; ++k) {
      for (Index i = 0; i < count; ++i) {
        weighted(i, 3 * k) = weight(i) * u(i, k);
        weighted(i, 3 * k + 1) = weight(i) * v(i, k);
        weighted(i, 3 * k + 2) = weight(i) * u(i, k) * v(i, k);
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
  }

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
  Matrix slopes_;   // in their lower triangles: see Covariance
  Matrix roughening_;
  GaussianProcess process_;
  bool valid_ = false;
};

}  // namespace msfft::detail
