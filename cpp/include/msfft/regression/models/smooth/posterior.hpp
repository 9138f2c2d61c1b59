// The prior over all terms as a Gaussian process: its posterior at some points, and the chain rule
// from the kernel matrix to the prior's parameters.
#pragma once

#include <algorithm>
#include <cmath>
#include <optional>
#include <utility>
#include <vector>

#include "msfft/core/minimise.hpp"
#include "msfft/regression/models/gaussian_process.hpp"
#include "msfft/regression/models/smooth/kernel.hpp"
#include "msfft/regression/models/system.hpp"

namespace msfft::detail {

/// The posterior mean is the sum over the centres of the kernel times these weights. All is in the
/// Units of the fit.
struct SmoothPosterior {
  Kernel kernel;
  Matrix weights;  ///< A row for each centre.
  double scale;    ///< The factor on the prior's variances.
  PointErrors errors;
  Complex centre;  ///< The prior's mean, in the units of f.
};

/// The same units, about the mean of these rows. The prior's functions add up to zero over all
/// points, so the mean of all values would give away the sum of those that are held out.
inline Units centred_on(const std::vector<size_t>& rows, const Dataset& data, Units units) {
  std::vector<Complex> values;
  values.reserve(rows.size());
  for (const size_t i : rows) values.push_back(data.values[i]);
  units.centre = mean_of(values);
  return units;
}

class SmoothFitter {
 public:
  using Parameters = SmoothPrior::Parameters;

  SmoothFitter(const SmoothPrior& prior, const Dataset& data, Units units, std::vector<size_t> rows,
               ThreadPool& pool)
      : prior_(prior),
        data_(data),
        units_(centred_on(rows, data, units)),
        rows_(std::move(rows)),
        pool_(pool),
        functions_(prior.functions_at(rows_)),
        values_(values_in(units_, {&data, rows_.data(), rows_.size()})) {
    for (const size_t row : rows_) shares_.push_back(data.shares[row]);
  }

  /// The leave-one-out error at the last parameters whose loss was taken.
  [[nodiscard]] double error() const { return error_; }

  /// With every point as a centre. Nothing if the covariance overflows.
  std::optional<SmoothPosterior> solve(const Parameters& p) {
    Kernel kernel(prior_, prior_.covariances(p), functions_);
    if (!condition(kernel, p)) return std::nullopt;
    return SmoothPosterior{std::move(kernel), process_.weights(), process_.scale(),
                           process_.errors(process_.precisions(pool_), shares_), units_.centre};
  }

  /// Minus the logarithm of the parameters' posterior, and its gradient.
  double loss(const Parameters& p, Parameters& gradient) {
    const Kernel kernel(prior_, prior_.covariances(p), functions_);
    if (!condition(kernel, p)) return infinity;
    const GaussianProcess::Derivative derivative = process_.derivative(pool_);
    error_ = process_.errors(derivative.precisions, shares_).left_out;
    std::vector<std::vector<Matrix>> strips(kernel.strips());
    kernel.for_each_strip(2 * size(), pool_, [&](Index first, Index count) {
      strips[static_cast<size_t>(first / Kernel::strip)] =
          slopes(kernel, derivative.sensitivity, first, count);
    });
    gradient.assign(p.size(), 0);
    for (size_t a = 0; a < prior_.axes().size(); ++a) {
      Matrix& sum = strips.front()[a];
      for (size_t s = 1; s < strips.size(); ++s)
        subtract_multiple(sum.data(), -1, strips[s][a].data(), sum.size());
      prior_.add_gradient(p, a, sum, gradient);
    }
    const Vector noise = noise_at(p, rows_);
    for (Index i = 0; i < size(); ++i)
      gradient.back() += noise[i] * derivative.sensitivity(i, i) / 2;
    return process_.loss() + prior_.penalty(p, gradient);
  }

  /// Moves the parameters toward the least loss, which it returns. `warm`: they are near it
  /// already.
  double tune(Parameters& p, bool warm, const std::function<bool()>& proceed) {
    return minimise([&](const Parameters& at, Parameters& gradient) { return loss(at, gradient); },
                    p, warm ? tuning::retuning_steps : tuning::tuning_steps,
                    tuning::least_gain(rows_.size()), proceed);
  }

  /// After solve(): fits the weights of the same centres to more points.
  void extend(SmoothPosterior& posterior, const Parameters& p, const std::vector<size_t>& rows) {
    constexpr size_t block = 1024;
    Vector jitter(size());
    for (Index i = 0; i < size(); ++i)
      jitter[i] = least_noise * covariance_(i, i) + process_.noise()[i] / tuning::noise_over_jitter;
    process_ = {};  // frees its factor
    InducingPoints centres;
    if (!centres.start(std::exchange(covariance_, {}), jitter, units_.outputs, pool_)) return;
    for (size_t next = 0; next < rows.size(); next += block) {
      const std::vector<size_t> part(&rows[next],
                                     rows.data() + std::min(rows.size(), next + block));
      const Matrix functions = prior_.functions_at(part);
      centres.add(posterior.kernel.matrix(functions, false, pool_),
                  values_in(units_, {&data_, part.data(), part.size()}),
                  posterior.kernel.diagonal(functions), noise_at(p, part), least_noise, pool_);
    }
    if (std::optional<Matrix> weights = centres.weights(pool_))
      posterior.weights = std::move(*weights);
  }

 private:
  /// As a share of the prior variance. It keeps the covariance definite.
  static constexpr double least_noise = 1e-11;

  [[nodiscard]] Index size() const { return values_.rows(); }

  [[nodiscard]] Vector noise_at(const Parameters& p, const std::vector<size_t>& rows) const {
    const double single = std::exp(p.back());
    Vector noise(rows.size());
    for (size_t i = 0; i < rows.size(); ++i)
      noise[as_index(i)] = single / (data_.weighted ? data_.copies[rows[i]] : 1);
    return noise;
  }

  bool condition(const Kernel& kernel, const Parameters& p) {
    covariance_ = kernel.matrix(functions_, true, pool_);
    Vector noise = noise_at(p, rows_);
    for (Index i = 0; i < size(); ++i) noise[i] += least_noise * covariance_(i, i);
    return process_.factorise(covariance_, std::move(noise), pool_) && process_.condition(values_);
  }

  /// One strip's part of the derivatives of the loss with respect to each axis's covariance. The
  /// kernel is a product, so its derivative with respect to a factor is the kernel over that
  /// factor.
  [[nodiscard]] std::vector<Matrix> slopes(const Kernel& kernel, const Matrix& sensitivity,
                                           Index first, Index count) const {
    const std::vector<AxisWaves>& axes = prior_.axes();
    Matrix sums = Matrix::Zero(count, prior_.functions());
    for (Index top = first; top < size(); top += tile_size) {
      const Index height = std::min(tile_size, size() - top);
      Matrix pull(height, count);
      for (Index c = 0; c < count; ++c) {
        for (Index r = 0; r < height; ++r) {
          // An entry below the strip's own square stands for its mirror image too.
          const double copies = top + r < first + count ? 0.5 : 1;
          pull(r, c) = sensitivity(top + r, first + c) * (copies * covariance_(top + r, first + c));
        }
      }
      Matrix part(height, count);
      for (const AxisWaves& axis : axes) {
        kernel.factor(axis, functions_.middleRows(top, height), first, part);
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
  std::vector<double> shares_;
  Matrix covariance_;  // its lower triangle, and the squares of the strips
  GaussianProcess process_;
  double error_ = 1;
};

}  // namespace msfft::detail
