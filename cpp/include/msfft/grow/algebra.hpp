// Dense linear algebra on Eigen. The tiles have a fixed size and one thread owns each, so no result
// depends on the number of threads.
#pragma once

#include <Eigen/Cholesky>
#include <Eigen/Core>
#include <algorithm>

#include "msfft/support/numbers.hpp"
#include "msfft/support/team.hpp"

namespace msfft::detail {

using Matrix = Eigen::MatrixXd;
using Vector = Eigen::VectorXd;
using Numbers = Eigen::ArrayXd;
using Eigen::Index;
using MatrixView = Eigen::Ref<Matrix>;
using ConstMatrixView = Eigen::Ref<const Matrix>;

inline Index as_index(size_t count) { return static_cast<Index>(count); }

inline constexpr Index tile_size = 192;

/// Calls task(first, size) for the tiles of [begin, end). Each entry takes about `flops`.
template <class Task>
void for_each_tile(Team& team, Index begin, Index end, double flops, Task&& task) {
  const auto tiles = static_cast<size_t>((end - begin + tile_size - 1) / tile_size);
  team.for_each(tiles, 1 + flops * tile_size / 20, [&](size_t from, size_t to) {
    for (size_t k = from; k < to; ++k) {
      const Index first = begin + as_index(k) * tile_size;
      task(first, std::min(tile_size, end - first));
    }
  });
}

// Each kind of product is compiled once, for views.
inline void add_inner_products(MatrixView to, const ConstMatrixView& a, const ConstMatrixView& b) {
  to.noalias() += a.transpose() * b;
}
inline void subtract_outer_products(MatrixView to, const ConstMatrixView& a,
                                    const ConstMatrixView& b) {
  to.noalias() -= a * b.transpose();
}

/// A symmetric positive definite matrix, and then its Cholesky factor, in a lower triangle.
class Cholesky {
 public:
  /// Factorises the leading block of `gram` plus a diagonal. Returns whether that was definite.
  bool factorise(const Matrix& gram, const Vector& diagonal, Team& team) {
    size_ = diagonal.size();
    if (lower_.rows() < size_) lower_.resize(gram.rows(), gram.cols());
    for_each_tile(team, 0, size_, 10 * as_real(size_), [&](Index first, Index count) {
      lower_.block(first, first, size_ - first, count) =
          gram.block(first, first, size_ - first, count);
    });
    lower_.diagonal().head(size_) += diagonal;
    for (Index k = 0; k < size_; k += tile_size) {
      const Index width = std::min(tile_size, size_ - k);
      MatrixView corner = lower_.block(k, k, width, width);
      if (Eigen::LLT<MatrixView>(corner).info() != Eigen::Success) return false;
      for_each_tile(team, k + width, size_, as_real(width * width), [&](Index first, Index count) {
        corner.transpose().triangularView<Eigen::Upper>().solveInPlace<Eigen::OnTheRight>(
            lower_.block(first, k, count, width));
      });
      const double flops = as_real(width * (size_ - k));
      for_each_tile(team, k + width, size_, flops, [&](Index first, Index count) {
        subtract_outer_products(lower_.block(first, first, size_ - first, count),
                                lower_.block(first, k, size_ - first, width),
                                lower_.block(first, k, count, width));
      });
    }
    return true;
  }

  void solve(Matrix& right) const {
    const auto factor = lower_.topLeftCorner(size_, size_);
    factor.triangularView<Eigen::Lower>().solveInPlace(right);
    factor.transpose().triangularView<Eigen::Upper>().solveInPlace(right);
  }

  /// The diagonal of the inverse.
  [[nodiscard]] Vector inverse_diagonal(Team& team) const {
    Vector diagonal(size_);
    for_each_tile(team, 0, size_, as_real(size_ * size_), [&](Index first, Index count) {
      // The rows of this are columns of the factor's inverse.
      Matrix part = Matrix::Identity(count, size_ - first);
      for (Index k = first; k < size_; k += tile_size) {
        const Index width = std::min(tile_size, size_ - k);
        const Index rest = size_ - k - width;
        const ConstMatrixView corner = lower_.block(k, k, width, width);
        corner.transpose().triangularView<Eigen::Upper>().solveInPlace<Eigen::OnTheRight>(
            part.middleCols(k - first, width));
        subtract_outer_products(part.rightCols(rest), part.middleCols(k - first, width),
                                lower_.block(k + width, k, rest, width));
      }
      diagonal.segment(first, count) = part.rowwise().squaredNorm();
    });
    return diagonal;
  }

 private:
  Matrix lower_;
  Index size_ = 0;
};

}  // namespace msfft::detail
