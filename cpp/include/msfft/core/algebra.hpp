// Dense linear algebra on Eigen. The tiles have a fixed size and one thread owns each, so no result
// depends on the number of threads.
#pragma once

#include <Eigen/Cholesky>
#include <Eigen/Core>
#include <algorithm>
#include <numeric>

#include "msfft/core/simd.hpp"
#include "msfft/core/thread_pool.hpp"

namespace msfft::detail {

using Matrix = Eigen::MatrixXd;
using Vector = Eigen::VectorXd;

using Eigen::Index;
using MatrixView = Eigen::Ref<Matrix>;
using ConstMatrixView = Eigen::Ref<const Matrix>;

inline Index as_index(size_t count) { return static_cast<Index>(count); }

inline constexpr Index tile_size = 192;

/// Calls task(first, size) for the tiles of [begin, end). Each entry takes about `flops`.
template <class Task>
void for_each_tile(ThreadPool& pool, Index begin, Index end, double flops, Task&& task) {
  const auto tiles = static_cast<size_t>((end - begin + tile_size - 1) / tile_size);
  pool.for_each(tiles, 1 + flops * tile_size / 20, [&](size_t from, size_t to) {
    for (size_t k = from; k < to; ++k) {
      const Index first = begin + as_index(k) * tile_size;
      task(first, std::min(tile_size, end - first));
    }
  });
}

// Each of Eigen's expressions takes long to compile, so it is kept for products of matrices, and
// each kind of those is compiled once, for views.

inline double inner_product(const double* a, const double* b, Index count) {
  const auto size = static_cast<size_t>(count);
  Lanes sums(0);
  for (size_t i = 0; i < round_down_to_lanes(size); i += lanes)
    sums = xsimd::fma(load(a + i), load(b + i), sums);
  return std::inner_product(a + round_down_to_lanes(size), a + size, b + round_down_to_lanes(size),
                            xsimd::reduce_add(sums));
}

inline void subtract_multiple(double* from, double factor, const double* values, Index count) {
  const auto size = static_cast<size_t>(count);
  for (size_t i = 0; i < round_down_to_lanes(size); i += lanes)
    xsimd::fnma(Lanes(factor), load(values + i), load(from + i)).store_unaligned(from + i);
  for (size_t i = round_down_to_lanes(size); i < size; ++i) from[i] -= factor * values[i];
}

inline void multiply(double* values, const double* factors, Index count) {
  const auto size = static_cast<size_t>(count);
  for (size_t i = 0; i < round_down_to_lanes(size); i += lanes)
    (load(values + i) * load(factors + i)).store_unaligned(values + i);
  for (size_t i = round_down_to_lanes(size); i < size; ++i) values[i] *= factors[i];
}

inline void add_inner_products(MatrixView to, const ConstMatrixView& a, const ConstMatrixView& b) {
  to.noalias() += a.transpose() * b;
}
inline void add_outer_products(MatrixView to, const ConstMatrixView& a, const ConstMatrixView& b,
                               double factor = 1) {
  to.noalias() += factor * a * b.transpose();
}

/// Multiplies by the inverse of a lower triangle's transpose, from the right and in place.
inline void divide_by_transpose(const MatrixView& matrix, const ConstMatrixView& lower) {
  lower.transpose().triangularView<Eigen::Upper>().solveInPlace<Eigen::OnTheRight>(matrix);
}

/// A symmetric positive definite matrix, and then its Cholesky factor, in a lower triangle.
class Cholesky {
 public:
  /// Factorises the leading block of `gram` plus a diagonal. Returns whether that was definite.
  bool factorise(const Matrix& gram, const Vector& diagonal, ThreadPool& pool) {
    size_ = diagonal.size();
    if (lower_.rows() < size_) lower_.resize(gram.rows(), gram.cols());
    for_each_tile(pool, 0, size_, 10 * as_real(size_), [&](Index first, Index count) {
      for (Index c = first; c < first + count; ++c) {
        std::copy_n(&gram(first, c), size_ - first, &lower_(first, c));
        lower_(c, c) += diagonal[c];
      }
    });
    for (Index k = 0; k < size_; k += tile_size) {
      const Index width = std::min(tile_size, size_ - k);
      MatrixView corner = lower_.block(k, k, width, width);
      if (Eigen::LLT<MatrixView>(corner).info() != Eigen::Success) return false;
      for_each_tile(pool, k + width, size_, as_real(width * width), [&](Index first, Index count) {
        divide_by_transpose(lower_.block(first, k, count, width), corner);
      });
      const double flops = as_real(width * (size_ - k));
      for_each_tile(pool, k + width, size_, flops, [&](Index first, Index count) {
        add_outer_products(lower_.block(first, first, size_ - first, count),
                           lower_.block(first, k, size_ - first, width),
                           lower_.block(first, k, count, width), -1);
      });
    }
    return true;
  }

  void solve(Matrix& right) const {
    for (Index k = 0; k < right.cols(); ++k) {
      double* x = &right(0, k);
      for (Index c = 0; c < size_; ++c)
        subtract_multiple(x + c + 1, x[c] /= lower_(c, c), &lower_(c, c) + 1, size_ - c - 1);
    }
    solve_upper(right);
  }

  /// The same with the factor's transpose alone.
  void solve_upper(Matrix& right) const {
    for (Index k = 0; k < right.cols(); ++k) {
      double* x = &right(0, k);
      for (Index c = size_; c-- > 0;)
        x[c] = (x[c] - inner_product(&lower_(c, c) + 1, x + c + 1, size_ - c - 1)) / lower_(c, c);
    }
  }

  /// Multiplies by the inverse of the factor's transpose, from the right.
  void whiten(Matrix& rows, ThreadPool& pool) const {
    for_each_tile(pool, 0, rows.rows(), as_real(size_ * size_),
                  [&](Index first, Index count) { whiten_from(0, rows.middleRows(first, count)); });
  }

  [[nodiscard]] double log_determinant() const {
    double sum = 0;
    for (Index c = 0; c < size_; ++c) sum += 2 * std::log(lower_(c, c));
    return sum;
  }

  /// The upper triangle R for which the inverse is R R'.
  [[nodiscard]] Matrix inverse_root(ThreadPool& pool) const {
    Matrix root = Matrix::Identity(size_, size_);
    for_each_tile(pool, 0, size_, as_real(size_ * size_), [&](Index first, Index count) {
      whiten_from(first, root.block(first, first, count, size_ - first));
    });
    return root;
  }

  [[nodiscard]] Matrix inverse(ThreadPool& pool) const {
    constexpr Index strip = 48;  // narrow, so that few of the root's zeros are multiplied
    const Matrix root = inverse_root(pool);
    Matrix inverse = Matrix::Zero(size_, size_);
    for_each_tile(pool, 0, size_, as_real(size_ * size_) / 3, [&](Index tile, Index width) {
      for (Index first = tile; first < tile + width; first += strip) {
        const Index end = std::min(size_, first + strip);
        add_outer_products(inverse.block(0, first, end, end - first),
                           root.block(0, first, end, size_ - first),
                           root.block(first, first, end - first, size_ - first));
      }
    });
    for (Index c = 0; c < size_; ++c) {
      for (Index i = c + 1; i < size_; ++i) inverse(i, c) = inverse(c, i);
    }
    return inverse;
  }

  /// The diagonal of the inverse, without the memory for all of R.
  [[nodiscard]] Vector inverse_diagonal(ThreadPool& pool) const {
    Vector diagonal(size_);
    for_each_tile(pool, 0, size_, as_real(size_ * size_), [&](Index first, Index count) {
      Matrix part = Matrix::Identity(count, size_ - first);
      whiten_from(first, part);
      diagonal.segment(first, count) = part.rowwise().squaredNorm();
    });
    return diagonal;
  }

 private:
  /// `part` holds rows from column `first` on. They are zero before it.
  void whiten_from(Index first, MatrixView part) const {
    for (Index k = first; k < size_; k += tile_size) {
      const Index width = std::min(tile_size, size_ - k);
      const Index rest = size_ - k - width;
      divide_by_transpose(part.middleCols(k - first, width), lower_.block(k, k, width, width));
      add_outer_products(part.rightCols(rest), part.middleCols(k - first, width),
                         lower_.block(k + width, k, rest, width), -1);
    }
  }

  Matrix lower_;
  Index size_ = 0;
};

}  // namespace msfft::detail
