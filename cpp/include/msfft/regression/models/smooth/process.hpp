// The posterior under the prior over all terms, which is a Gaussian process. The prior's scale is
// not a parameter: it takes the value that makes the data likeliest.
#pragma once

#include <algorithm>
#include <cmath>
#include <optional>
#include <vector>

#include "msfft/core/minimise.hpp"
#include "msfft/regression/models/smooth/kernel.hpp"
#include "msfft/regression/models/system.hpp"

namespace msfft::detail {

/// The posterior mean is the sum over the centres of the kernel times these weights. All is in the
/// Units of the fit.
struct Process {
  Kernel kernel;
  Matrix weights;     ///< A row for each centre.
  double scale = 1;   ///< The factor on the prior's variances.
  double misfit = 0;  ///< The mean squared error at the points.
  double error = 0;   ///< The same when each point is left out in turn.
  double worst = 0;   ///< The largest of those, times the point's share.
};

class ProcessSolver {
 public:
  using Parameters = SmoothPrior::Parameters;

  ProcessSolver(const SmoothPrior& prior, const Dataset& data, Units units,
                std::vector<size_t> rows, ThreadPool& pool)
      : prior_(prior),
        data_(data),
        units_(units),
        rows_(std::move(rows)),
        pool_(pool),
        functions_(prior.functions_at(rows_)),
        values_(values_in(units, {&data, rows_.data(), rows_.size()})) {}

  /// The leave-one-out error at the last parameters.
  [[nodiscard]] double error() const { return error_; }

  /// With every point as a centre. Nothing if the covariance overflows.
  std::optional<Process> solve(const Parameters& p) {
    std::optional<Process> process = factorise(p);
    if (process) leave_out(*process, cholesky_.inverse_diagonal(pool_));
    return process;
  }

  /// Minus the logarithm of the parameters' posterior, and its gradient.
  double loss(const Parameters& p, Parameters& gradient) {
    std::optional<Process> process = factorise(p);
    if (!process) return infinity;
    const Matrix root = cholesky_.inverse_root(pool_);
    const Vector inverse = root.rowwise().squaredNorm();
    leave_out(*process, inverse);
    const Kernel& kernel = process->kernel;
    std::vector<std::vector<Matrix>> strips(kernel.strips());
    kernel.for_each_strip(2 * size(), pool_, [&](Index first, Index count) {
      strips[static_cast<size_t>(first / Kernel::strip)] = slopes(*process, root, first, count);
    });
    gradient.assign(p.size(), 0);
    for (size_t a = 0; a < prior_.axes().size(); ++a) {
      Matrix& sum = strips.front()[a];
      for (size_t s = 1; s < strips.size(); ++s)
        subtract_multiple(sum.data(), -1, strips[s][a].data(), sum.size());
      prior_.add_gradient(p, a, sum, gradient);
    }
    const double outputs = as_real(units_.outputs);
    for (Index i = 0; i < size(); ++i) {
      const double pull = outputs * inverse[i] - weight_power(*process, i) / process->scale;
      gradient.back() += noise(p, rows_[static_cast<size_t>(i)]) * pull / 2;
    }
    const double evidence =
        as_real(size()) * std::log(process->scale) + cholesky_.log_determinant();
    return outputs * evidence / 2 + prior_.penalty(p, gradient);
  }

  /// Moves the parameters toward the least loss, which it returns. `warm`: they are near it
  /// already.
  double tune(Parameters& p, bool warm, const std::function<bool()>& proceed) {
    return minimise([&](const Parameters& at, Parameters& gradient) { return loss(at, gradient); },
                    p, warm ? tuning::retuning_steps : tuning::tuning_steps,
                    tuning::least_gain(rows_.size()), proceed);
  }

  /// Fits the weights of the same centres to more points, at a cost that is linear in those. What
  /// the centres cannot express at a point acts as noise there (Snelson and Ghahramani's FITC).
  void extend(Process& process, const Parameters& p, const std::vector<size_t>& rows) {
    constexpr size_t block = 1024;
    Cholesky centres;
    Vector jitter = Vector::Zero(size());
    for (Index i = 0; i < size(); ++i)
      jitter[i] = least_noise * covariance_(i, i) + noise_[i] / 100;
    if (!centres.factorise(covariance_, jitter, pool_)) return;
    Matrix& gram = covariance_.setZero();
    Matrix right = Matrix::Zero(size(), units_.outputs);
    for (size_t next = 0; next < rows.size(); next += block) {
      const std::vector<size_t> part(&rows[next],
                                     rows.data() + std::min(rows.size(), next + block));
      const Matrix functions = prior_.functions_at(part);
      Matrix design = process.kernel.matrix(functions, false, pool_);
      centres.whiten(design, pool_);
      Matrix values = values_in(units_, {&data_, part.data(), part.size()});
      const Vector expressed = design.rowwise().squaredNorm();
      std::vector<double> scales = process.kernel.diagonal(functions);
      for (size_t i = 0; i < part.size(); ++i) {
        const double rest = std::max(scales[i] - expressed[as_index(i)], least_noise * scales[i]);
        scales[i] = 1 / std::sqrt(noise(p, part[i]) + rest);
      }
      for (Matrix* matrix : {&design, &values}) {
        for (Index c = 0; c < matrix->cols(); ++c)
          multiply(&(*matrix)(0, c), scales.data(), matrix->rows());
      }
      add_inner_products(right, design, values);
      for_each_tile(pool_, 0, size(), as_real(design.size()), [&](Index first, Index count) {
        add_inner_products(gram.block(first, first, size() - first, count),
                           design.rightCols(size() - first), design.middleCols(first, count));
      });
    }
    if (!cholesky_.factorise(gram, Vector::Ones(size()), pool_)) return;
    cholesky_.solve(right);
    centres.solve_upper(right);
    process.weights = right;
  }

 private:
  /// As a share of the prior variance. It keeps the covariance definite.
  static constexpr double least_noise = 1e-11;

  [[nodiscard]] Index size() const { return values_.rows(); }
  [[nodiscard]] double noise(const Parameters& p, size_t row) const {
    return std::exp(p.back()) / (data_.weighted ? data_.copies[row] : 1);
  }
  static double weight_power(const Process& process, Index i) {
    double sum = 0;
    for (Index k = 0; k < process.weights.cols(); ++k) sum += square(process.weights(i, k));
    return sum;
  }

  std::optional<Process> factorise(const Parameters& p) {
    Process process{Kernel(prior_, prior_.covariances(p), functions_), values_};
    covariance_ = process.kernel.matrix(functions_, true, pool_);
    noise_.resize(size());
    for (Index i = 0; i < size(); ++i)
      noise_[i] = noise(p, rows_[static_cast<size_t>(i)]) + least_noise * covariance_(i, i);
    if (!cholesky_.factorise(covariance_, noise_, pool_)) return std::nullopt;
    cholesky_.solve(process.weights);
    process.scale = inner_product(values_.data(), process.weights.data(), values_.size()) /
                    as_real(values_.size());
    if (!std::isnormal(process.scale) || process.scale < 0) return std::nullopt;
    return process;
  }

  void leave_out(Process& process, const Vector& inverse) {
    double shares = 0;
    for (Index i = 0; i < size(); ++i) {
      const double share = data_.shares[rows_[static_cast<size_t>(i)]];
      const double power = share * weight_power(process, i);
      shares += share;
      process.misfit += power * square(noise_[i]);
      process.error += power / square(inverse[i]);
      process.worst = std::max(process.worst, power / square(inverse[i]));
    }
    process.misfit /= shares;
    error_ = process.error /= shares;
  }

  /// One strip's part of the derivatives of the loss with respect to each axis's covariance. With
  /// respect to the kernel they are (K^-1 - w w' / scale) / 2, where K^-1 is root root'.
  [[nodiscard]] std::vector<Matrix> slopes(const Process& process, const Matrix& root, Index first,
                                           Index count) const {
    const std::vector<AxisWaves>& axes = prior_.axes();
    Matrix sums = Matrix::Zero(count, prior_.functions());
    for (Index top = first; top < size(); top += tile_size) {
      const Index height = std::min(tile_size, size() - top);
      Matrix pull = Matrix::Zero(height, count);
      add_outer_products(pull, root.block(top, top, height, size() - top),
                         root.block(first, top, count, size() - top));
      for (Index c = 0; c < count; ++c) {
        for (Index k = 0; k < units_.outputs; ++k) {
          const double factor = process.weights(first + c, k) / process.scale;
          subtract_multiple(&pull(0, c), factor / as_real(units_.outputs), &process.weights(top, k),
                            height);
        }
        for (Index r = 0; r < height; ++r) {
          // An entry below the strip's own square stands for its mirror image too.
          const double copies = top + r < first + count ? 0.5 : 1;
          pull(r, c) *= copies * as_real(units_.outputs) * covariance_(top + r, first + c);
        }
      }
      Matrix part(height, count);
      for (const AxisWaves& axis : axes) {
        process.kernel.factor(axis, functions_.middleRows(top, height), first, part);
        divide_into(part.data(), pull.data(), part.size());
        add_inner_products(sums.middleCols(axis.first, axis.count()), part,
                           functions_.block(top, axis.first, height, axis.count()));
      }
    }
    std::vector<Matrix> all;
    for (const AxisWaves& axis : axes) {
      add_inner_products(all.emplace_back().setZero(axis.count(), axis.count()),
                         sums.middleCols(axis.first, axis.count()),
                         functions_.block(first, axis.first, count, axis.count()));
    }
    return all;
  }

  /// Replaces each divisor by the quotient. Where a divisor is zero, so is the dividend.
  static void divide_into(double* divisors, const double* dividends, Index count) {
    for (Index i = 0; i < count; ++i) divisors[i] = dividends[i] / (divisors[i] + 1e-300);
  }

  const SmoothPrior& prior_;
  const Dataset& data_;
  Units units_;
  std::vector<size_t> rows_;
  ThreadPool& pool_;
  Matrix functions_;
  Matrix values_;
  Matrix covariance_;  // its lower triangle, and the squares of the strips
  Vector noise_;
  Cholesky cholesky_;
  double error_ = 1;
};

}  // namespace msfft::detail
