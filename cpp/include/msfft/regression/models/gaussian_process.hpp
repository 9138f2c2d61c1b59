// Gaussian process regression, for any kernel. The lines are those of Algorithm 2.1, and the
// equations those of C. E. Rasmussen and C. K. I. Williams, Gaussian Processes for Machine Learning
// (MIT Press, 2006). A model brings its kernel matrix K and that matrix's derivatives.
//
// The values have the covariance s C, where C = K + diag(noise). Unlike the book's, the scale s is
// not a parameter: it takes the value that makes them likeliest. They may have several columns,
// which share C and s.
#pragma once

#include <algorithm>
#include <cmath>
#include <functional>
#include <optional>
#include <utility>
#include <vector>

#include "msfft/core/algebra.hpp"

namespace msfft::detail {

/// Of a posterior mean, at the points that it is conditioned on.
struct PointErrors {
  double misfit = 0;    ///< The mean squared error.
  double left_out = 0;  ///< The same when each point is left out in turn.
  double worst = 0;     ///< The largest of those, times the point's share.
};

class GaussianProcess {
 public:
  /// Line 2: L = cholesky(C), from the lower triangle of `kernel`. False if C is not definite.
  bool factorise(const Matrix& kernel, Vector noise, ThreadPool& pool) {
    noise_ = std::move(noise);
    return cholesky_.factorise(kernel, noise_, pool);
  }

  /// Line 3: the weights are L' \ (L \ y). `values` has a row for each point. False if the scale
  /// has overflowed.
  bool condition(const Matrix& values) {
    weights_ = values;
    cholesky_.solve(weights_);
    scale_ = inner_product(values.data(), weights_.data(), values.size()) / as_real(values.size());
    return std::isnormal(scale_) && scale_ > 0;
  }

  [[nodiscard]] Index size() const { return noise_.size(); }
  [[nodiscard]] const Vector& noise() const { return noise_; }
  [[nodiscard]] const Cholesky& factor() const { return cholesky_; }
  /// Line 4: the posterior mean is the sum over the points of the kernel times these weights.
  [[nodiscard]] const Matrix& weights() const { return weights_; }
  [[nodiscard]] double scale() const { return scale_; }

  /// Line 7, equation 2.30: minus the log marginal likelihood, but for a constant. At the likeliest
  /// scale, the term y' (s C)^-1 y is a part of that constant.
  [[nodiscard]] double loss() const {
    return columns() * (as_real(size()) * std::log(scale_) + cholesky_.log_determinant()) / 2;
  }

  struct Derivative {
    /// Equation 5.9: the loss changes by half the sum of these entries times the changes of C's.
    Matrix sensitivity;
    Vector precisions;  ///< The diagonal of C^-1, which comes with it for free.
  };

  [[nodiscard]] Derivative derivative(ThreadPool& pool) const {
    Derivative result{cholesky_.inverse(pool), Vector(size())};
    const double scale = scale_;
    const double outputs = columns();
    for (Index c = 0; c < size(); ++c) {
      double* column = &result.sensitivity(0, c);
      result.precisions[c] = column[c];
      for (Index i = 0; i < size(); ++i) column[i] *= outputs;
      for (Index k = 0; k < weights_.cols(); ++k) {
        const double* weights = &weights_(0, k);
        const double own = weights[c];
        for (Index i = 0; i < size(); ++i) column[i] -= weights[i] * own / scale;
      }
    }
    return result;
  }

  /// The curvature of the loss as the average information estimates it: the mean of the observed
  /// and the expected one, which needs no product of two covariances. For one column of values.
  /// `moves` has a row for each parameter: C's derivative times the weights.
  [[nodiscard]] Matrix curvature(Matrix moves, ThreadPool& pool) const {
    const Index parameters = moves.rows();
    Matrix along = Matrix::Zero(parameters, 1);  // the part of each move that the scale takes up
    for (Index i = 0; i < size(); ++i)
      subtract_multiple(along.data(), -weights_(i, 0), &moves(0, i), parameters);
    cholesky_.whiten(moves, pool);
    Matrix result = Matrix::Zero(parameters, parameters);
    add_outer_products(result, moves, moves, 1 / (2 * scale_));
    add_outer_products(result, along, along, -1 / (2 * as_real(size()) * square(scale_)));
    return result;
  }

  /// The diagonal of C^-1, without the memory for all of it.
  [[nodiscard]] Vector precisions(ThreadPool& pool) const {
    return cholesky_.inverse_diagonal(pool);
  }

  /// Takes a point and a residual there to the units in which errors count.
  using Conversion = std::function<double(Index, double)>;

  /// Equation 5.12: left out, a point has the residual weight / precision. Otherwise it has the
  /// residual weight * noise. The means are weighted by `shares`.
  [[nodiscard]] PointErrors errors(const Vector& precisions, const std::vector<double>& shares,
                                   const Conversion& convert = {}) const {
    PointErrors sums;
    double total = 0;
    for (Index i = 0; i < size(); ++i) {
      const double share = shares[static_cast<size_t>(i)];
      const auto power = [&](double residual) {
        return share * square(convert ? convert(i, residual) : residual);
      };
      double left_out = 0;
      for (Index k = 0; k < weights_.cols(); ++k) {
        sums.misfit += power(weights_(i, k) * noise_[i]);
        left_out += power(weights_(i, k) / precisions[i]);
      }
      sums.left_out += left_out;
      sums.worst = std::max(sums.worst, left_out);
      total += share;
    }
    return {sums.misfit / total, sums.left_out / total, sums.worst};
  }

 private:
  [[nodiscard]] double columns() const { return as_real(weights_.cols()); }

  Cholesky cholesky_;
  Vector noise_;
  Matrix weights_;
  double scale_ = 0;
};

/// Posterior variances, for a scale of 1, with each point left out in turn. They need no values.
class LeftOutVariance {
 public:
  LeftOutVariance(const GaussianProcess& process, ThreadPool& pool)
      : root_(process.factor().inverse_root(pool)) {}

  /// For each point i: by how much the variance of a value at another place exceeds that at the
  /// point itself, given all points but i. Column i of `kernel` is between the points and that
  /// place, where a value has the variance `prior`.
  [[nodiscard]] Vector rises(const Matrix& kernel, double prior) const {
    const Index size = root_.rows();
    Matrix whitened = Matrix::Zero(size, size);
    add_inner_products(whitened, root_, kernel);  // line 5: v = L \ k
    Vector result(size);
    for (Index i = 0; i < size; ++i) {
      double precision = 0;
      double weight = 0;  // of point i, in the prediction at the other place
      for (Index k = i; k < size; ++k) {
        precision += square(root_(i, k));
        weight += root_(i, k) * whitened(k, i);
      }
      // Line 6 gives the variance with all points. Leaving i out adds weight^2 / precision there,
      // and leaves 1 / precision at i itself, by equation 5.12.
      const double variance = prior - inner_product(&whitened(0, i), &whitened(0, i), size);
      result[i] = variance + (square(weight) - 1) / precision;
    }
    return result;
  }

 private:
  Matrix root_;  // the transpose of L's inverse
};

/// Weights for a few centres, fitted to many points at a cost that is linear in those. What the
/// centres cannot express at a point acts as noise there (Snelson and Ghahramani's FITC).
class InducingPoints {
 public:
  /// Takes the kernel between the centres, for values that have so many columns. False if it is not
  /// definite with this jitter on its diagonal.
  bool start(Matrix kernel, const Vector& jitter, Index columns, ThreadPool& pool) {
    if (!centres_.factorise(kernel, jitter, pool)) return false;
    gram_ = std::move(kernel);
    gram_.setZero();
    right_ = Matrix::Zero(gram_.cols(), columns);
    return true;
  }

  /// Adds some points. `kernel` and `values` have a row for each, and `priors` are f's variances.
  /// At least `least_share` of those counts as not expressed.
  void add(Matrix kernel, Matrix values, const std::vector<double>& priors, const Vector& noise,
           double least_share, ThreadPool& pool) {
    const Index size = gram_.cols();
    centres_.whiten(kernel, pool);
    const Vector expressed = kernel.rowwise().squaredNorm();
    Vector scales(kernel.rows());
    for (Index i = 0; i < scales.size(); ++i) {
      const double prior = priors[static_cast<size_t>(i)];
      scales[i] = 1 / std::sqrt(noise[i] + std::max(prior - expressed[i], least_share * prior));
    }
    for (Matrix* matrix : {&kernel, &values}) {
      for (Index c = 0; c < matrix->cols(); ++c)
        multiply(&(*matrix)(0, c), scales.data(), matrix->rows());
    }
    add_inner_products(right_, kernel, values);
    for_each_tile(pool, 0, size, as_real(kernel.size()), [&](Index first, Index count) {
      add_inner_products(gram_.block(first, first, size - first, count),
                         kernel.rightCols(size - first), kernel.middleCols(first, count));
    });
  }

  /// A row for each centre. Nothing if the sums have overflowed.
  [[nodiscard]] std::optional<Matrix> weights(ThreadPool& pool) const {
    Cholesky normal;
    if (!normal.factorise(gram_, Vector::Ones(gram_.cols()), pool)) return std::nullopt;
    Matrix result = right_;
    normal.solve(result);
    centres_.solve_upper(result);
    return result;
  }

 private:
  Cholesky centres_;
  Matrix gram_;  // the normal equations of the whitened weights, in the lower triangle
  Matrix right_;
};

}  // namespace msfft::detail
