// The prior's covariance between points. It is a sum over all terms, and so a product of sums over
// one axis each: its cost does not depend on the number of terms.
#pragma once

#include <algorithm>
#include <utility>
#include <vector>

#include "msfft/regression/models/smooth/prior.hpp"

namespace msfft::detail {

/// Between any points and some fixed ones, the centres.
class Kernel {
 public:
  /// Work is shared out in strips of so many centres.
  static constexpr Index strip = 64;

  /// `functions` are the prior's, at the centres.
  Kernel(const SmoothPrior& prior, std::vector<Matrix> covariances, const Matrix& functions)
      : prior_(prior), covariances_(std::move(covariances)), loadings_(loadings_of(functions)) {}

  [[nodiscard]] Index centres() const { return loadings_.rows(); }
  [[nodiscard]] const std::vector<Matrix>& covariances() const { return covariances_; }
  /// On each axis, the kernel is 1 plus the point's functions times the centre's loadings.
  [[nodiscard]] const Matrix& loadings() const { return loadings_; }

  /// Calls task(first, count) for the strips of centres, on all threads.
  void for_each_strip(Index points, ThreadPool& pool,
                      const std::function<void(Index, Index)>& task) const {
    const double nanoseconds = as_real(strip * points * (prior_.functions() + 20)) / 8;
    pool.for_each(strips(), nanoseconds, [&](size_t begin, size_t end) {
      for (Index first = as_index(begin) * strip; first < as_index(end) * strip; first += strip)
        task(first, std::min(strip, centres() - first));
    });
  }
  [[nodiscard]] size_t strips() const {
    return static_cast<size_t>((centres() + strip - 1) / strip);
  }

  /// One axis's factor, for the points that have these functions and the centres from `first` on.
  void factor(const AxisWaves& axis, const ConstMatrixView& functions, Index first,
              Matrix& out) const {
    out.setOnes();
    add_outer_products(out, functions.middleCols(axis.first, axis.count()),
                       loadings_.block(first, axis.first, out.cols(), axis.count()));
  }

  /// A row for each point. If the points are the centres, the `lower` triangle will do.
  [[nodiscard]] Matrix matrix(const Matrix& functions, bool lower, ThreadPool& pool) const {
    Matrix whole(functions.rows(), centres());
    for_each_strip(functions.rows(), pool, [&](Index first, Index count) {
      whole.middleCols(first, count).setOnes();
      for (Index top = lower ? first : 0; top < whole.rows(); top += tile_size) {
        Matrix part(std::min(tile_size, whole.rows() - top), count);
        for (const AxisWaves& axis : prior_.axes()) {
          factor(axis, functions.middleRows(top, part.rows()), first, part);
          for (Index c = 0; c < count; ++c)
            multiply(&whole(top, first + c), &part(0, c), part.rows());
        }
      }
    });
    return whole;
  }

  /// The prior variance of f at each point.
  [[nodiscard]] std::vector<double> diagonal(const Matrix& functions) const {
    const Matrix own = loadings_of(functions);
    std::vector<double> variances(static_cast<size_t>(own.rows()), 1);
    for (const AxisWaves& axis : prior_.axes()) {
      std::vector<double> sums(variances.size(), 1);
      for (Index k = axis.first; k < axis.first + axis.count(); ++k) {
        for (Index i = 0; i < own.rows(); ++i)
          sums[static_cast<size_t>(i)] += own(i, k) * functions(i, k);
      }
      multiply(variances.data(), sums.data(), own.rows());
    }
    return variances;
  }

 private:
  [[nodiscard]] Matrix loadings_of(const Matrix& functions) const {
    Matrix loadings = Matrix::Zero(functions.rows(), functions.cols());
    for (size_t a = 0; a < covariances_.size(); ++a) {
      const AxisWaves& axis = prior_.axes()[a];
      add_outer_products(loadings.middleCols(axis.first, axis.count()),
                         functions.middleCols(axis.first, axis.count()), covariances_[a]);
    }
    return loadings;
  }

  const SmoothPrior& prior_;
  std::vector<Matrix> covariances_;
  Matrix loadings_;
};

}  // namespace msfft::detail
